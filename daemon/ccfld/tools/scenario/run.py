"""Play a scenario to the real service, and record what the simulated lamps do."""

import asyncio
import errno
import logging
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ccfld.config.problems import Problem, refusal
from ccfld.dbus.errors import BusError
from ccfld.model.policies.lines import interpolate
from ccfld.simulator.host import LATE_S
from ccfld.timers import Timer
from ccfld.tools.scenario.load import Scenario, in_order
from ccfld.tools.scenario.models import Event, Script
from ccfld.tools.scenario.recorder import Recorder
from ccfld.tools.scenario.rig import Rig
from ccfld.tools.scenario.trace import Trace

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
        self.trace = Trace(scenario, {name: [] for name in scenario.display_names})
        self._scenario = scenario
        self._rig = rig
        self._board = rig.board
        self._inputs: dict[str, dict[str, float]] = {name: {} for name in scenario.display_names}
        self._recorders: list[Recorder] = []
        self._look_again = Timer(self._on_change)
        self._events = defaultdict(list)
        for index, event in in_order(scenario.script.event):
            self._events[event.at_s].append((index, event))

    @property
    def now_s(self) -> float:
        return max(0.0, round(self._rig.clock.now() - _BOOT_S, 6))

    def boot(self) -> None:
        """The board is as the scenario has it at 0 s before the daemon first looks."""
        self._set_lamps(self._scenario.script)
        self._set_inputs(0, soak=True)
        for _, event in self._events[0]:
            self._act_on_board(event)
        self._rig.run_for(_BOOT_S)
        self._rig.start()

    async def play(self, on_progress: Callable[[float], None]) -> None:
        for name, samples in self.trace.by_display.items():
            display = self._rig.controls(name).display
            self._recorders.append(Recorder(self._board, display, self._inputs[name], samples))
            display.on_change.append(self._on_change)
        self._board.on_change = self._on_change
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
            for recorder in self._recorders:
                recorder.sample(self.now_s)
            if count % SAMPLES_PER_S == 0:
                on_progress(time_s)
        await asyncio.sleep(1e-7)  # for the hardware to follow a call at the very end
        self._board.on_change = None
        self.trace.misuse += self._board.misuse

    def _on_change(self) -> None:
        """Whatever the daemon or a lamp does between two samples gets one of its own."""
        for recorder in self._recorders:
            recorder.sample_if_changed(self.now_s)
        # A lamp strikes and fails by itself, at a time that the board knows in advance.
        self._look_again.cancel()
        if (wait_s := self._board.circuit.next_event_s - self._rig.clock.uptime()) < inf:
            self._look_again.set_after(max(0.0, wait_s) + LATE_S)

    def _moments_s(self) -> list[float]:
        """An even grid, and every time that the scenario names."""
        scenario = self._scenario
        moments = {n / SAMPLES_PER_S for n in range(int(scenario.duration_s * SAMPLES_PER_S))}
        moments |= {scenario.duration_s, *self._events}
        moments |= {s for e in scenario.script.expect for s in (e.from_s, e.end_s or 0)}
        return sorted(moments)

    def _set_inputs(self, time_s: float, *, soak: bool = False) -> None:
        """The scenario's own display sets the whole board's, and each other display its own."""
        board, disturbed = self._board, set()
        hook, board.on_change = board.on_change, None  # a sample follows anyway
        for number, (name, tracks) in enumerate(self._scenario.tracks.items()):
            panel, inputs = name if number else None, self._inputs[name]
            for key, track in tracks.items():
                value = round(interpolate(track, time_s), _DECIMALS[key])
                if value == inputs.get(key) and key not in disturbed:
                    continue
                inputs[key] = value
                disturbed.add(key)
                if key == "lux":
                    board.set_lux(value, panel)
                elif key == "temperature_c":
                    board.set_temperature(value, soak, panel)
                else:
                    board.set_supply(value)
        board.on_change = hook
        if hook and "supply_v" in disturbed:
            hook()

    def _set_lamps(self, source: Script | Event, display: str | None = None) -> None:
        for table in source.lamps, source.photodiode:
            if table:
                table.apply(self._board, display or self._scenario.display_name)

    def _act_on_board(self, event: Event) -> None:
        self._set_lamps(event, event.display)
        board, display = self._board, event.display or self._scenario.display_name
        controllers = self._scenario.config.display[display].controller
        names = [event.controller] if event.controller else [c.name for c in controllers]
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
        if event.dimming_hz:
            board.set_dimming_clock(display, event.dimming_hz)
        if event.reverse is not None:
            board.set_reverse(event.reverse)
        errors = {"ok": None, "fail": errno.EIO}
        if event.temperature_sensor:
            board.fail_sensor("temperature", errors[event.temperature_sensor], event.display)
        if event.light_sensor:
            board.fail_sensor("light", errors[event.light_sensor], event.display)

    def _call(self, event: Event) -> None:
        controls = self._rig.controls(event.display or self._scenario.display_name)
        # Beside a brightness, the fade is that level's alone.
        ms = event.fade_ms if event.brightness is None else 0

        def set_or_fade(level: int) -> object:
            if event.fade_ms:
                controls.fade_brightness(level, event.fade_ms)
                return None
            return controls.set_brightness(level)

        def set_scales(factors: dict[str, float]) -> None:
            for name, factor in factors.items():
                controls.set_scale(name, name, factor, ms)

        calls: tuple[tuple[object, Callable[[Any], object]], ...] = (
            (event.power, lambda on: controls.set_power(on, ms)),
            (event.auto, controls.set_auto),
            (event.night, controls.set_night),
            (event.brightness, set_or_fade),
            (event.step, controls.step_brightness),
            # Each reason or name is a client of its own, which releases what it has by leaving.
            (event.scale, set_scales),
            (event.hold, lambda reason: controls.hold(reason, reason, event.min, event.max, ms)),
            (event.blank, lambda reason: controls.blank(reason, reason, ms)),
            (event.release, controls.release_all),
            (event.clear_faults or None, lambda _: controls.clear_faults()),
            (event.tuner_hz, controls.set_tuner_frequency),
            (event.frequency_step, controls.set_frequency_step),
        )
        # Hardware that cannot follow is part of the story, and shows as a fault.
        for argument, call in calls:
            if argument is not None:
                call(argument)
