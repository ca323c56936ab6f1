"""Play a scenario to the real service, and record what the simulated lamps do."""

import asyncio
import errno
import logging
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ccfld.chips.registers import BLC, BPWM, LC, LCOC
from ccfld.config.problems import Problem, refusal
from ccfld.dbus.errors import BusError
from ccfld.model.policies.lines import interpolate
from ccfld.names import MAX_LEVEL
from ccfld.tools.scenario.load import Scenario, in_order
from ccfld.tools.scenario.models import Event, Script
from ccfld.tools.scenario.rig import Rig
from ccfld.tools.scenario.trace import Sample, Trace

SAMPLES_PER_S = 10
# As fine as a sensor, so that a slow ramp is not a change at every sample.
_DECIMALS = {"temperature_c": 1, "lux": 2, "supply_v": 2}
_BOOT_S = 0.125  # the chips light their lamps before the daemon starts


def run(scenario: Scenario, on_progress: Callable[[float], None] = lambda _: None) -> Trace:
    """`on_progress` is given the virtual seconds. Raises `FileError` if a call is refused."""
    with TemporaryDirectory(prefix="ccfld-scenario-") as state_dir:
        rig = Rig(scenario.config, Path(state_dir))
        player = _Player(scenario, rig)
        with _daemon_log(lambda words: player.trace.log.append((player.now_s, words))):
            try:
                player.boot()
                rig.call(player.play, on_progress)
            finally:
                rig.kill()
    return player.trace


@contextmanager
def _daemon_log(keep: Callable[[str], None]) -> Iterator[None]:
    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            keep(record.getMessage())

    logger, keeper = logging.getLogger("ccfld"), Keeper()
    level = logger.level
    logger.addHandler(keeper)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(keeper)
        logger.setLevel(level)


class _Player:
    def __init__(self, scenario: Scenario, rig: Rig) -> None:
        self.trace = Trace(scenario)
        self._scenario = scenario
        self._rig = rig
        self._board = board = rig.board
        self._names = [controller.name for controller in scenario.display.controller]
        self._chip, self._lamp = board.chip(self._names[0]), board.lamp(self._names[0])
        self._lamps = [lamp for name in self._names for lamp in board.lamps(name)]
        self._setters: dict[str, Callable[[float], None]] = {
            "temperature_c": board.set_temperature,
            "lux": board.set_lux,
            "supply_v": board.set_supply,
        }
        self._inputs: dict[str, float] = {}
        self._shown: object = None
        self._events = defaultdict(list)
        for index, event in in_order(scenario.script.event):
            self._events[event.at_s].append((index, event))

    @property
    def now_s(self) -> float:
        return max(0.0, round(self._rig.clock.now() - _BOOT_S, 6))

    def boot(self) -> None:
        """The board is as the scenario has it at 0 s before the daemon first looks."""
        self._set_lamps(self._scenario.script)
        self._set_inputs(0)
        self._board.set_temperature(self._inputs["temperature_c"], soak=True)
        for _, event in self._events[0]:
            self._act_on_board(event)
        self._rig.run_for(_BOOT_S)
        self._rig.start()
        self._controls = self._rig.controls(self._scenario.display_name)

    async def play(self, on_progress: Callable[[float], None]) -> None:
        display = self._controls.display
        display.on_change.append(self._on_change)
        loop = asyncio.get_running_loop()
        for count, time_s in enumerate(self._moments_s()):
            await asyncio.sleep(_BOOT_S + time_s - loop.time())
            self._set_inputs(time_s)
            for index, event in self._events.get(time_s, ()):
                if time_s:
                    self._act_on_board(event)
                try:
                    self._call(event)
                except BusError as error:
                    problem = Problem(("event", index), str(error))
                    raise refusal(str(self._scenario.path), [problem]) from None
            self._sample()
            if count % SAMPLES_PER_S == 0:
                on_progress(time_s)
        await asyncio.sleep(1e-7)  # for the hardware to follow a call at the very end
        self.trace.misuse += self._board.misuse

    def _moments_s(self) -> list[float]:
        """An even grid, and every time that the scenario names."""
        scenario = self._scenario
        moments = {n / SAMPLES_PER_S for n in range(int(scenario.duration_s * SAMPLES_PER_S))}
        moments |= {scenario.duration_s, *self._events}
        moments |= {s for e in scenario.script.expect for s in (e.from_s, e.end_s or 0)}
        return sorted(moments)

    def _set_inputs(self, time_s: float) -> None:
        for key, track in self._scenario.tracks.items():
            value = round(interpolate(track, time_s), _DECIMALS[key])
            if value != self._inputs.get(key):
                self._inputs[key] = value
                self._setters[key](value)

    def _set_lamps(self, source: Script | Event) -> None:
        for table in source.lamps, source.photodiode:
            if table:
                table.apply(self._board, self._scenario.display_name)

    def _act_on_board(self, event: Event) -> None:
        self._set_lamps(event)
        board = self._board
        names = [event.controller] if event.controller else self._names
        for name in names:
            if event.repair:
                board.repair(name)
            if event.brown_out_ms is not None:
                board.brown_out(name, event.brown_out_ms / 1000)
            if event.reachable is not None:
                board.set_reachable(name, event.reachable)
        if event.break_lamp:
            board.break_lamp(names[0], event.break_lamp, event.lamp)
        if event.illumination is not None:
            board.set_night(event.illumination)
        errors = {"ok": None, "fail": errno.EIO}
        if event.temperature_sensor:
            board.fail_sensor("temperature", errors[event.temperature_sensor])
        if event.light_sensor:
            board.fail_sensor("light", errors[event.light_sensor])

    def _call(self, event: Event) -> None:
        controls = self._controls
        # Beside a brightness, the fade is that level's alone.
        ms = event.fade_ms if event.brightness is None else 0

        def set_or_fade(level: int) -> object:
            if event.fade_ms:
                controls.fade_brightness(level, event.fade_ms)
                return None
            return controls.set_brightness(level)

        calls: tuple[tuple[object, Callable[[Any], object]], ...] = (
            (event.power, lambda on: controls.set_power(on, ms)),
            (event.auto, controls.set_auto),
            (event.night, controls.set_night),
            (event.brightness, set_or_fade),
            (event.step, controls.step_brightness),
            # Each reason is a client of its own, which releases its holds by leaving.
            (event.hold, lambda reason: controls.hold(reason, reason, event.min, event.max, ms)),
            (event.blank, lambda reason: controls.blank(reason, reason, ms)),
            (event.release, controls.release_all),
            (event.clear_faults or None, lambda _: controls.clear_faults()),
            (event.tuner_hz, controls.set_tuner_frequency),
            (event.frequency_step, controls.set_frequency_step),
        )
        for argument, call in calls:
            if argument is not None and isinstance(reply := call(argument), asyncio.Future):
                # Hardware that cannot follow is part of the story, and shows as a fault.
                reply.add_done_callback(asyncio.Future.exception)

    def _on_change(self) -> None:
        """What the daemon does between two samples gets one of its own."""
        view = self._controls.display.view
        shown = view.outcome, view.state, view.faults, view.overdrive_steps
        if shown != self._shown:
            self._shown = shown
            self._sample()

    def _sample(self) -> None:
        display, lamp, peek = self._controls.display, self._lamp, self._chip.peek
        view, has_codes = display.view, display.config.is_ds3881
        sample = Sample(
            time_s=self.now_s,
            temperature_c=self._inputs["temperature_c"],
            lux=self._inputs["lux"],
            supply_v=self._inputs["supply_v"],
            wanted_level=view.level,
            level=view.outcome.level if view.outcome.lit else 0,
            cause=view.outcome.cause,
            state=view.state,
            light=self._board.light(display.name),
            lamp_c=lamp.temperature_c,
            duty=lamp.duty,
            current=lamp.current,
            bpwm=peek(BPWM) if has_codes else None,
            lc=peek(BLC) & LC if has_codes else None,
            lcoc=peek(LCOC) if has_codes else None,
            faults=tuple(f"{name}: {kind}" for name, kind in view.faults),
            holds=tuple(hold.reason for hold in view.holds),
            cap=view.thermal_cap,
            floor=max((hold.floor for hold in view.holds), default=0),
            ceiling=min((hold.ceiling for hold in view.holds), default=MAX_LEVEL),
            strikes=sum(each.strikes for each in self._lamps),
        )
        samples = self.trace.samples
        if samples and samples[-1].time_s == sample.time_s:
            samples.pop()  # it lasted no time
        samples.append(sample)
