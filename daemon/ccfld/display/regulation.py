"""Tell a display's regulator what its lamps do, and keep and publish what it has learned."""

import logging
from typing import Any

from ccfld.display.fault_log import WORN_ID
from ccfld.drivers.messages import Lamp, Report
from ccfld.hardware.ports import Clock, slept_since
from ccfld.model.correction import LEAST, MOST, Correction
from ccfld.model.lamp_heat import Heat, LampHeat
from ccfld.model.precedence import Cause, Outcome
from ccfld.model.regulator import Regulator
from ccfld.state.format import SavedDisplay, SavedHeat, State
from ccfld.state.store import COUNTERS_S, Store

log = logging.getLogger(__name__)

_MOST_DRIVE = 2.0
_SAVE_WITHIN_C = 1  # a cold lamp gives 8% more light for each degree
_SAVE_WITHIN = 0.05  # of the correction


class Regulation:
    def __init__(self, name: str, regulator: Regulator, clock: Clock, store: Store) -> None:
        self.light = 0.0  # to three digits
        self._name = name
        self._regulator = regulator
        self._clock = clock
        self._store = store
        self._saved_heat = LampHeat(Heat(), clock.now())  # as a new daemon would work it out
        self._saved_factor = 1.0
        self._warned = False
        self._suspended_s = clock.suspended()

    def take_up(self, state: State, found_drive: float = 1.0) -> None:
        """Go on from what was saved, and from the drive on the lamps if that can be read."""
        regulator, clock = self._regulator, self._clock
        saved = state.displays.get(self._name) or SavedDisplay()
        self._saved_factor = min(MOST, max(LEAST, saved.correction))
        regulator.correction = Correction(self._saved_factor)
        heat = self._heat(state, saved, found_drive)
        regulator.lamp_heat.start_from(heat, clock.now(), state.age_s(clock))

    def _heat(self, state: State, saved: SavedDisplay, found_drive: float) -> Heat:
        """Whatever is not known about the time in between makes the lamp warmer."""
        settings, clock = self._regulator.settings, self._clock
        if not self._store.writable:  # so any drive may have gone unrecorded
            return Heat.hottest(settings)
        if saved.is_new:
            return Heat(drive=1.0).after(settings, clock.uptime())
        heat, stopped = Heat.hottest(settings), False
        if (record := saved.heat) and record.boot == state.boot:  # or a rolled-back release has run
            heat, stopped = Heat(record.rise_c, record.drive, record.surroundings_c), record.stopped
        overdrive = _MOST_DRIVE if saved.overdrive_rested_s < 0 else 0.0  # it may have run on
        if state.boot == clock.boot():
            drive = max(heat.drive, found_drive, overdrive)
            return heat._replace(drive=drive).after(settings, state.age_s(clock))
        off_s = state.age_s(clock) - clock.uptime()
        heat = heat.after_power_cut(settings, off_s, within_s=0 if stopped else COUNTERS_S)
        return heat._replace(drive=max(1.0, overdrive)).after(settings, clock.uptime())

    def snapshot(self, *, stopped: bool) -> dict[str, Any]:
        """Our fields of `SavedDisplay`."""
        regulator, now = self._regulator, self._clock.now()
        self._saved_factor = regulator.correction.factor
        fields: dict[str, Any] = {"correction": round(self._saved_factor, 3)}
        if regulator.settings.efficiency:
            heat = regulator.lamp_heat.heat(regulator.settings, now)
            self._saved_heat = LampHeat(heat, now)
            rounded = (value and round(value, 2) for value in heat)
            fields["heat"] = SavedHeat._make((*rounded, self._clock.boot(), stopped))
        return fields

    def soak(self, celsius: float) -> None:
        """A simulated board has skipped the time in which its lamps took on this temperature."""
        self._regulator.lamp_heat.start_from(Heat(), self._clock.now())
        self._regulator.observe_temperature(self._clock.now(), celsius, at_once=True)

    def count_sleep(self, other_drive: float = 0.0) -> None:
        """A pass that was in flight may have put `other_drive` on the lamps first."""
        if slept_s := slept_since(self._clock, self._suspended_s):
            self._suspended_s += slept_s
            heat, settings = self._regulator.lamp_heat, self._regulator.settings
            now = self._clock.now()
            heat.observe_drive(settings, now, max(other_drive, heat.heat(settings, now).drive))
            heat.sleep_through(slept_s)
            self._saved_heat.sleep_through(slept_s)

    def on_report(self, now: float, outcome: Outcome, report: Report) -> None:
        readings, regulator = report.readings, self._regulator
        burning = sum([not reading.dark for reading in readings]) / len(readings)
        healthy = not report.failure and all(reading.lamp is Lamp.LIT for reading in readings)
        healthy &= outcome.cause is not Cause.CALIBRATION  # what we would judge by is in doubt
        self.count_sleep(outcome.drive)
        regulator.observe_drive(now, outcome.drive, burning=burning, healthy=healthy)
        self.light = float(f"{regulator.light(now):.3g}")
        if self._saved_heat_is_stale(now):
            self._store.save_now()  # after a sleep it may be out by tens of degrees
        elif abs(regulator.correction.factor / self._saved_factor - 1) > _SAVE_WITHIN:
            self._saved_factor = regulator.correction.factor
            self._store.save_soon()
        if regulator.is_worn(now) and not self._warned:
            self._warned = True
            fields = {"MESSAGE_ID": WORN_ID, "CCFL_DISPLAY": self._name}
            words = "%s: the lamps have lost %.0f%% of their light; plan to replace them"
            lost = 100 * (1 - regulator.correction.ratio)
            log.warning(words, self._name, lost, extra={"fields": fields})

    def _saved_heat_is_stale(self, now: float) -> bool:
        regulator, settings = self._regulator, self._regulator.settings
        if (sensor_c := regulator.lamp_heat.sensor_c) is None or not regulator.in_the_cold:
            return False
        heat, saved = regulator.lamp_heat.heat(settings, now), self._saved_heat.heat(settings, now)
        # A new daemon takes its first reading for that of all the time since the save.
        assumed_c = self._saved_heat.followed_c(settings, now, sensor_c)
        warmed_c = (heat.surroundings_c or 0) - min(saved.surroundings_c or 0, assumed_c)
        if max(warmed_c, abs(heat.rise_c - saved.rise_c)) < _SAVE_WITHIN_C:
            return False
        self._saved_heat = LampHeat(heat, now)
        return True
