"""Find the drive at which a lamp gives the wanted light, be it cold or warm, new or aged.

    light = drive × gain,  gain = the table's efficiency × the sensor's correction

Drive is measured by the light that it would get from a warm, new lamp. Where the sensor sees
much more light than that gain accounts for, what it sees takes the gain's place.
"""

from collections.abc import Sequence
from math import exp, inf, log
from typing import Any, NamedTuple

from ccfld.config.models import Display
from ccfld.model.events import Gap
from ccfld.model.policies.correction import MOST_GAIN, Correction, LaggingDrive
from ccfld.model.policies.curve import curve_of
from ccfld.model.policies.excess import Excess
from ccfld.model.policies.fade import FRAME_S
from ccfld.model.policies.heat_record import heat_after
from ccfld.model.policies.lamp_heat import Heat, LampHeat, terms_of
from ccfld.model.policies.lines import interpolate
from ccfld.model.policies.low_light import LowLight
from ccfld.model.saved import HeatInputs, SavedDisplay, SavedHeat

_SLEW_PER_S = 0.5  # of the gain, so that a correction or a sensor's failure is no jump
_DIMMING_PER_S = 5  # times the excess of the drive, where that is quicker
_WATCHED_BELOW = 0.5  # a gain whose boost would dazzle if it were wrong
_DRIFT_STEP = 0.005  # by which a lamp that warms is followed
_UNHURRIED_S = 5  # there is a new plan this often anyway
_WARM_C = 20  # for a lamp with no table
_WARM_UP_S = 600  # before its own heat is counted on
_WORN_BELOW = 0.7
_WORN_FOR_S = 30


def efficiency_at(table: Sequence[tuple[float, float]], celsius: float) -> float:
    if celsius >= table[-1][0]:
        return table[-1][1]
    # Mercury's vapour pressure, and so a cold lamp's light, is exponential in temperature.
    return exp(interpolate([(at_c, log(share)) for at_c, share in table], celsius))


def _hundredths(value: float) -> float:
    return round(value * 100) / 100


class _Record(NamedTuple):
    saved: SavedDisplay
    gap: Gap
    loaded_at: float
    found_drive: float = 1.0  # until it is known to be less


class Regulator:
    def __init__(self, config: Display, boot: str, now: float) -> None:
        self._boot = boot
        self._sleeps = 0
        self._record: _Record | None = None
        self._remembers = False  # the record is the last daemon's own, and no disk knows better
        self._settings = config.luminance
        self._lamp_heat = LampHeat(Heat(), now)
        self._correction = Correction()
        self._excess = Excess()
        self._low_light = LowLight()
        self._least_light = curve_of(config).least_drive(config.min_level)
        self._seen_drive = LaggingDrive()
        self.gain = 1.0
        self.next_change_s = inf
        self._updated_at: float | None = None  # None lets the gain jump
        self._sensor_works = config.lamp_light is not None
        self._drive = self._burning = 0.0
        self._lit_at = self._worn_at = inf

    def reconfigure(self, config: Display, now: float) -> None:
        settings = config.luminance
        self._least_light = curve_of(config).least_drive(config.min_level)
        self._lamp_heat.reconfigure(self._settings, settings, now)
        if settings.full_reading != self._settings.full_reading:
            self._excess.forget()
            self._low_light = LowLight()
        self._settings = settings

    def facts(self, now: float, *, stopped: bool) -> dict[str, Any]:
        facts: dict[str, Any] = {"correction": self.correction_factor}
        facts["least_gain"] = self._excess.least_gain
        if self._settings.efficiency:
            rise_c, drive, surroundings_c = self._lamp_heat.heat(self._settings, now)
            rounded = _hundredths(rise_c), _hundredths(drive)
            surroundings_c = surroundings_c and _hundredths(surroundings_c)
            facts["heat"] = SavedHeat(*rounded, surroundings_c, self._boot, stopped)
            facts["heat_terms"] = terms_of(self._settings)
            if self._in_the_cold and (sensor_c := self._lamp_heat.sensor_c) is not None:
                facts["heat_inputs"] = HeatInputs(sensor_c, drive, self._sleeps)
        return facts

    def load_correction(self, factor: float) -> None:
        self._correction.load(factor)

    def forget_correction(self) -> None:
        self._correction, self._low_light, self._worn_at = Correction(), LowLight(), inf

    def load_least_gain(self, gain: float) -> None:
        if self._settings.full_reading:
            self._excess.load(gain)

    def load_heat(self, saved: SavedDisplay, gap: Gap, now: float) -> None:
        if not self._remembers:
            self._remembers = gap.latest and gap.recorded
            self._start_from(_Record(saved, gap, now))

    def prove_record(self) -> None:
        if (record := self._record) and not record.gap.latest:
            self._start_from(record._replace(gap=record.gap._replace(latest=True)))
            self.jump()

    def observe_found_drive(self, drive: float) -> None:
        """The lamps have had this drive since the record was saved, if that was in this boot."""
        if self._record:
            self._start_from(self._record._replace(found_drive=drive))

    def _start_from(self, record: _Record) -> None:
        saved, gap, loaded_at, found_drive = self._record = record
        heat = heat_after(self._settings, saved, gap, self._boot, found_drive)
        heat = heat._replace(drive=max(1.0, heat.drive))  # nothing says what it has had since
        self._lamp_heat.start_from(self._settings, heat, loaded_at, gap.seconds)

    def soak(self, now: float, celsius: float) -> None:
        self._lamp_heat, self._record = LampHeat(Heat(), now), None
        self.observe_temperature(now, celsius, at_once=True)

    def sleep_through(self, now: float, seconds: float, drive: float) -> None:
        self._lamp_heat.observe_drive(self._settings, now, drive)
        self._lamp_heat.sleep_through(seconds)
        self._sleeps += 1

    @property
    def correction_factor(self) -> float:
        return round(self._correction.factor * 1000) / 1000

    @property
    def fault(self) -> str | None:
        doubt = self._correction.fault
        return doubt and f"the lamp_light sensor is not believed: {doubt}"

    @property
    def low_light(self) -> str | None:
        return self._low_light.fault if self._corrects else None

    @property
    def active(self) -> bool:
        return bool(self._settings.efficiency) or self._corrects

    @property
    def _corrects(self) -> bool:
        return bool(
            self._sensor_works and self._settings.full_reading and not self._correction.fault
        )

    @property
    def wants_readings(self) -> bool:
        watched = self.gain < _WATCHED_BELOW or self._excess.suspected
        if watched and self._sensor_works and self._settings.full_reading:
            return True
        return self._corrects and self._correction.measuring and not self._low_light.fault

    @property
    def _in_the_cold(self) -> bool:
        """Whether the lamp's own heat has a bearing on its light."""
        table, sensor_c = self._settings.efficiency, self._lamp_heat.sensor_c
        return bool(table) and sensor_c is not None and sensor_c < table[-1][0]

    def efficiency(self, now: float) -> float:
        if not self._in_the_cold:
            return self._efficiency_at(self._lamp_heat.sensor_c)
        return self._efficiency_at(self._lamp_heat.celsius(self._settings, now))

    def _efficiency_at(self, celsius: float | None) -> float:
        """Without a temperature the lamp counts as warm: too dim is better than dazzling."""
        table = self._settings.efficiency
        return efficiency_at(table, celsius) if table and celsius is not None else 1.0

    def light(self, now: float) -> float:
        """What the lamps give, as far as it is known."""
        ratio = (self._low_light.ratio or self._correction.ratio) if self._corrects else 1.0
        gain = max(self.efficiency(now) * ratio, self._excess.least_gain)
        return self._drive * self._burning * gain

    def lost_light(self, now: float) -> float | None:
        """The share of their light that the lamps have lost, if they count as worn."""
        return 1 - self._correction.ratio if now - self._worn_at >= _WORN_FOR_S else None

    def _estimate(self, efficiency: float) -> float:
        return min(MOST_GAIN, efficiency * (self._correction.factor if self._corrects else 1.0))

    def update(self, now: float) -> None:
        efficiency = self.efficiency(now)
        target = max(self._estimate(efficiency), self._excess.least_gain)
        if self._updated_at is None or not self._drive:
            self.gain = target
        else:
            per_s = max(_SLEW_PER_S, _DIMMING_PER_S * log(target / self.gain))
            slew = exp(per_s * min(now - self._updated_at, FRAME_S))
            self.gain = min(max(target, self.gain / slew), self.gain * slew)
        self._updated_at = now
        drift_per_s = abs(self.efficiency(now + 1) / efficiency - 1) if self._in_the_cold else 0
        if self.gain != target:
            self.next_change_s = FRAME_S
        elif self._drive and drift_per_s * _UNHURRIED_S > _DRIFT_STEP:
            self.next_change_s = max(FRAME_S, _DRIFT_STEP / drift_per_s)
        else:
            self.next_change_s = inf

    def jump(self) -> None:
        """What is known now is no change in the lamp, so there is nothing to fade from."""
        self._updated_at = None

    def presume_temperature(self, now: float, celsius: float) -> None:
        """The sensor has given one reading, and no second one that agrees."""
        self._lamp_heat.presume(self._settings, now, celsius)
        self.jump()

    def observe_temperature(self, now: float, celsius: float | None, *, at_once: bool) -> None:
        if at_once:
            self._lamp_heat.forget_sensor()
            self.jump()
        self._lamp_heat.observe_temperature(self._settings, now, celsius)

    def observe_drive(self, now: float, drive: float, burning: float, *, healthy: bool) -> None:
        """`burning` is the share of the lamps that give light."""
        self._drive, self._burning = drive, burning
        self._lit_at = min(self._lit_at, now) if drive else inf
        self._lamp_heat.observe_drive(self._settings, now, drive)
        self._seen_drive.observe(now, drive)
        # The light that a failed lamp does not give is not for its neighbours to make up.
        self._correction.observe_drive(now, drive if healthy else 0.0)

    def observe_lamp_light(self, now: float, reading: float | None) -> None:
        """None says that the sensor is dead."""
        full_reading = self._settings.full_reading
        self._sensor_works = reading is not None
        if reading is None or full_reading is None:
            return
        efficiency, warm, heat = self.efficiency(now), self._is_warm(now), self._lamp_heat
        by_table = self._settings.efficiency and heat.sensor_c is not None and not heat.catching_up
        known = warm or bool(by_table)
        light, excess = reading / full_reading, self._excess
        measured = self._correction.observe_light(now, light, efficiency, known=known)
        estimate = self._estimate(efficiency)
        if self._correction.stuck:
            excess.forget()
        elif measured and not measured.too_low:
            excess.observe_settled(measured.gain, estimate, faint=measured.faint)
        elif self._drive:
            excess.observe_light(light, max(self._drive, self._seen_drive.at(now)), estimate)
        if self._correction.fault:
            self._low_light = LowLight()
        elif measured:
            self._low_light.observe(
                now, self._drive, measured.gain, efficiency, self._least_light, warm=warm
            )
        worn = warm and self._correction.ratio <= _WORN_BELOW
        self._worn_at = min(self._worn_at, now) if worn else inf

    def _is_warm(self, now: float) -> bool:
        """Whether the lamp is surely warm. A cold one would pass for worn, or for a bad sensor."""
        heat, burnt_long = self._lamp_heat, now - self._lit_at >= _WARM_UP_S
        if heat.sensor_c is None:
            return burnt_long
        celsius = heat.celsius(self._settings, now) if burnt_long else heat.sensor_c
        if heat.catching_up or celsius is None:
            return False
        if self._settings.efficiency:
            return self._efficiency_at(celsius) > 0.95
        return celsius >= _WARM_C
