"""One display's facts, and the one function that derives from them what its lamps should do."""

from math import inf
from typing import NamedTuple

from ccfld.chips.formulas import overdrive_current
from ccfld.config.models import Display
from ccfld.model.curve import Point, cie_light, curve_of
from ccfld.model.holds import Holds
from ccfld.model.intent import Choices, Intent
from ccfld.model.overdrive import Budget, Conditions, OverdrivePlan
from ccfld.model.precedence import Cause, Outcome, settle
from ccfld.model.radio import choose_step
from ccfld.model.regulator import Regulator
from ccfld.model.thermal import ThermalCap
from ccfld.names import MAX_LEVEL


class Plan(NamedTuple):
    outcome: Outcome
    burst: int
    current: int
    overdrive_steps: int
    next_change_s: float  # when it will differ by the passing of time alone


class FixedCodes(NamedTuple):
    """What a client that calibrates has asked for."""

    owner: str
    point: Point


class Planner:
    def __init__(self, config: Display, choices: Choices, budget: Budget, now: float) -> None:
        self.config = config
        self.curve = curve_of(config)
        self.intent = Intent(config, choices)
        self.holds = Holds()
        self.thermal = ThermalCap()
        self.regulator = Regulator(config, now)
        self.overdrive = OverdrivePlan(config.overdrive, budget, now)
        self.fixed: FixedCodes | None = None
        self.asleep = False
        self.stopping = False
        self.shutting_down = False  # the whole system is
        self.celsius: float | None = None
        self.station_hz = 0
        self.frequency_step = 0

    @property
    def power(self) -> bool:
        return self.holds.power and not self.holds.kernel_blank

    def reconfigure(self, config: Display, now: float) -> None:
        self.config = config
        self.intent.reconfigure(config, now)
        self.regulator.settings = config.luminance
        self.overdrive.reconfigure(config.overdrive)
        if self.station_hz:
            self.tune(self.station_hz)

    def tune(self, station_hz: int) -> None:
        lamp_hz, clear_hz = self.config.true_lamp_hz, self.config.radio.clear_hz
        self.station_hz = station_hz
        self.frequency_step = (
            choose_step(lamp_hz, station_hz, self.frequency_step, clear_hz) if lamp_hz else 0
        )

    def observe_temperature(self, celsius: float | None, now: float, *, at_once: bool) -> None:
        self.celsius = celsius
        self.regulator.observe_temperature(now, celsius, at_once=at_once)
        if celsius is not None:
            self.thermal.observe(self.config.thermal, now, celsius, at_once=at_once)

    def plan(self, now: float, *, overdrive_reserved: bool) -> Plan:
        fade, ramp, overdrive = self.intent.fade, self.thermal.ramp, self.overdrive
        bounds, cap = self.holds.bounds(now), ramp.level(now)
        dark = self.asleep or (self.shutting_down and self.config.off_at_shutdown)
        outcome = settle(fade.level(now), self.intent.cause, bounds, cap=cap, dark=dark)
        fixed = None if dark or bounds.floors else self._fixed_point(cap)
        self.regulator.update(now)
        drive = self._drive(outcome.level, cap)
        level, most = outcome.level, inf
        if self.regulator.active:  # overdrive is then for what full duty cannot give
            level, most = MAX_LEVEL if drive > 1 else 0, max(1.0, drive)
        watched = outcome.lit and not (self.stopping or fixed)
        night = self.intent.choices.night
        overdrive.update(
            now, Conditions(watched, level, most, night, self.celsius, overdrive_reserved)
        )
        light, burst, current = self.curve.nearest(drive)
        if steps := overdrive.steps:
            # How LC combines with overdrive is unknown, so the burst does all the dimming.
            burst = self.curve.burst_for(light * overdrive.boost / overdrive_current(steps))
            current = 0
        soonest_s = min(
            fade.next_change_s(now),
            ramp.next_change_s(now),
            self.holds.next_change_s(now),
            overdrive.next_change_s,
            self.regulator.next_change_s,
        )
        if fixed:
            light, burst, current = fixed
            outcome = Outcome(True, self.curve.level_of(light), Cause.CALIBRATION)
        outcome = outcome._replace(drive=light * overdrive.boost * outcome.lit)
        return Plan(outcome, burst, current, steps, soonest_s)

    def _drive(self, level: int, cap: int) -> float:
        return min(self.curve.light(level) / self.regulator.gain, self._most_drive(cap))

    def _most_drive(self, cap: int) -> float:
        """The cap is there to limit the heat, which comes of the drive."""
        return max(self.curve.light(cap), cie_light(cap)) if cap < MAX_LEVEL else inf

    def _fixed_point(self, cap: int) -> Point | None:
        if self.fixed and not self.stopping and self.fixed.point.light <= self._most_drive(cap):
            return self.fixed.point
        return None
