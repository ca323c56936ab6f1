"""Take the samples of one display while a scenario plays."""

from collections.abc import Mapping

from ccfld.chips.registers import BLC, BPWM, LC, LCOC
from ccfld.names import MAX_LEVEL
from ccfld.service.display import RunningDisplay
from ccfld.simulator.board import Board
from ccfld.tools.scenario.trace import Sample


class Recorder:
    def __init__(
        self,
        board: Board,
        display: RunningDisplay,
        inputs: Mapping[str, float],
        samples: list[Sample],
    ) -> None:
        self._board = board
        self._display = display
        self._inputs = inputs
        self._samples = samples
        self._chip = board.chip(display.controller_names[0])
        self._lamps = [lamp for name in display.controller_names for lamp in board.lamps(name)]
        self._seen: object = None

    def sample_if_changed(self, time_s: float) -> None:
        view, drives = self._display.view, [lamp.drive for lamp in self._lamps]
        seen = view.outcome, view.state, view.faults, view.overdrive_steps, drives
        if seen != self._seen:
            self._seen = seen
            self.sample(time_s)

    def sample(self, time_s: float) -> None:
        display, lamp, peek = self._display, self._lamps[0], self._chip.peek
        view, has_codes = display.view, display.config.is_ds3881
        sample = Sample(
            time_s=time_s,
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
        if self._samples and self._samples[-1].time_s == time_s:
            self._samples.pop()  # it lasted no time
        self._samples.append(sample)
