"""Turn what is demanded of a display into the codes and the frequencies for its chips."""

from math import inf
from typing import Any, NamedTuple

from ccfld.chips.formulas import overdrive_current
from ccfld.config.models import Display
from ccfld.drivers.messages import Power, Wanted
from ccfld.model import events as e
from ccfld.model.lamps import Plan
from ccfld.model.policies.curve import curve_of
from ccfld.model.policies.overdrive import Conditions, OverdrivePlan
from ccfld.model.policies.precedence import Calibration, Cause, Demands, Outcome, settle
from ccfld.model.policies.radio import Tuner
from ccfld.model.policies.regulator import Regulator
from ccfld.names import MAX_LEVEL


class Situation(NamedTuple):
    """What bears on the codes, apart from the level."""

    running: bool  # the daemon has started and is not stopping, so it can watch overdrive
    asleep: bool
    night: bool
    celsius: float | None
    reserved: bool  # overdrive's budget is on the disk


class Planner:
    """It reads the gain of `regulator`, and steers `overdrive`."""

    def __init__(self, config: Display, regulator: Regulator, overdrive: OverdrivePlan) -> None:
        self._config, self._curve = config, curve_of(config)
        self._regulator, self._overdrive = regulator, overdrive
        self._takeover: e.FixCodes | e.Darken | None = None
        self._tuner = Tuner()
        self._dimming_hz: float | None = None  # as a client has set it

    @property
    def calibrator(self) -> str | None:
        """The client that has taken the lamps over."""
        return self._takeover.owner if self._takeover else None

    @property
    def station_hz(self) -> int:
        return self._tuner.station_hz

    def facts(self) -> dict[str, Any]:
        return {"dimming_hz": self._dimming_hz}

    def take_over(self, request: e.FixCodes | e.Darken | None) -> None:
        """None gives the lamps back."""
        self._takeover = request

    def set_dimming_frequency(self, hz: float | None) -> None:
        self._dimming_hz = hz

    def tune(self, station_hz: int) -> None:
        self._tuner.tune(self._config, station_hz)

    def set_frequency_step(self, percent: int) -> None:
        self._tuner.set_step(percent)

    def reconfigure(self, config: Display) -> None:
        self._config = config
        self._overdrive.reconfigure(config.overdrive)
        self._tuner.reconfigure(config)

    def calibration(self, cap: int) -> Calibration | None:
        fixed, curve = self._takeover, self._curve
        if fixed is None:
            return None
        if isinstance(fixed, e.Darken):
            return Calibration(False, 0, too_hot=False)
        light = curve.light_of(fixed.burst, fixed.current)
        return Calibration(True, curve.level_of(light), too_hot=light > curve.most_drive(cap))

    def plan(self, demands: Demands, situation: Situation, now: float) -> Plan:
        curve, overdrive, fixed = self._curve, self._overdrive, self._takeover
        lit, level, cause, _ = settle(demands)
        drive = max(curve.light(level) / self._regulator.gain, curve.least_drive(demands.min_level))
        drive = min(drive, curve.most_drive(demands.cap))
        calibrating = cause is Cause.CALIBRATION
        watched = lit and situation.running and not calibrating
        overdrive.steer(now, self._overdrive_conditions(watched, level, drive, situation))
        light, burst, current = curve.nearest(drive)
        if calibrating and isinstance(fixed, e.FixCodes):
            burst, current = fixed.burst, fixed.current
            light = curve.light_of(burst, current)
        elif steps := overdrive.steps:
            # How LC combines with overdrive is unknown, so the burst does all the dimming.
            burst, current = curve.burst_for(light * overdrive.boost / overdrive_current(steps)), 0
        power = Power.LIT if lit else Power.ASLEEP if situation.asleep else Power.OFF
        return Plan(
            Outcome(lit, level, cause, light * overdrive.boost * lit),
            Wanted(power, burst, current, overdrive.steps, self._tuner.step, self._burst_rate_hz()),
        )

    def _overdrive_conditions(
        self, watched: bool, level: int, drive: float, situation: Situation
    ) -> Conditions:
        most = inf
        if self._regulator.active:  # overdrive is then for what full duty cannot give
            level, most = MAX_LEVEL if drive > 1 else 0, max(1.0, drive)
        _, _, night, celsius, reserved = situation
        return Conditions(watched, level, most, night, celsius, reserved)

    def _burst_rate_hz(self) -> float:
        if self._config.brightness.via != "psync-pwm":
            return 0.0
        # A saved rate may lie outside a span that has been edited since.
        low, high = self._config.dimming_span_hz
        return min(high, max(low, self._dimming_hz or low))
