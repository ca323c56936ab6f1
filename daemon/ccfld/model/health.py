"""One controller's faults, as they come and go, and the life of its lamps.

The counters are the controller's, so a TV chip's lamps count as one.
"""

from collections.abc import Mapping
from math import inf
from operator import attrgetter

from ccfld.config.policies import Recovery
from ccfld.drivers.messages import ChipReport, Kept, Lamp, Remembered
from ccfld.faults import HISTORY_FAULTS, Fault
from ccfld.model.fault_book import Circumstances, FaultBook
from ccfld.model.policies.recovery import Restrikes
from ccfld.model.saved import HISTORY_LENGTH, Replacement, SavedController
from ccfld.model.view import ControllerView

_COLD_STRIKE_BELOW_C = 0
_TEMPERATURE_WAIT_S = 5  # after a resume, the lamp strikes before the first reading
_KEPT_FIELDS = attrgetter(*Kept._fields)


class Health:
    def __init__(self, name: str, now: float) -> None:
        self.name = name
        self.untold: Remembered | None = None  # saved state that the driver has not been given
        self._chip = ChipReport(Lamp.UNKNOWN, {}, False)
        self._faults: Mapping[Fault, str] = {}
        self._sensor_faults: Mapping[Fault, str] = {}
        self._book = FaultBook()
        self._saved = SavedController()  # its times run on from `_counted_at`
        self._counted_at = now
        self._overdriven = False
        self._was_dark = True
        self._struck_at = -inf  # a strike waits for a temperature to say whether it was cold
        self._restored: set[Fault | None] = set()
        self._restrikes = Restrikes()
        self._spent_tries = 0

    # Saved state

    def load(self, saved: SavedController, now: float, *, this_boot: bool) -> None:
        if _kept(saved) != _kept(self._saved):
            self.untold = Remembered(_kept(saved), this_boot)
            worn = Fault.LAMP_OUT if saved.memory.current_limit_percent else None
            self._restored = {saved.lock, worn, *saved.memory.causes}
        self._saved, self._counted_at = saved, now
        self._book.load(saved.records)

    def replace_lamps(self, replacement: Replacement, now: float) -> None:
        """What the driver owns stays, until its next report."""
        kept = _kept(self._saved)._replace(lock=None)
        self._saved = SavedController(replaced=replacement, **kept._asdict())
        self._counted_at, self._book, self._restrikes = now, FaultBook(), Restrikes()

    def assume_burning(self) -> None:
        """A daemon that starts again within a boot finds the lamp lit, and has struck nothing."""
        self._was_dark = False

    def facts(self, now: float) -> SavedController:
        lit_s, overdrive_s = self._times(now)
        records = self._book.facts(now)
        return self._saved._replace(
            lit_s=_tenths(lit_s), overdrive_s=_tenths(overdrive_s), records=records
        )

    def _times(self, now: float) -> tuple[float, float]:
        saved, burnt_s = self._saved, (now - self._counted_at) * (self._chip.lamp is Lamp.LIT)
        return saved.lit_s + burnt_s, saved.overdrive_s + burnt_s * self._overdriven

    # The driver

    @property
    def lcoc(self) -> int | None:
        return self._saved.lcoc

    def restrike_is_due(self, now: float) -> bool:
        return self._restrikes.is_due(now)

    def begin_pass(self, *, restrike: bool) -> None:
        self.untold = None
        if restrike:
            self._restrikes.count_try()

    def clear_faults(self) -> None:
        self._restrikes.start_over()

    def observe_chip(
        self, chip: ChipReport, overdriven: bool, now: float, at: Circumstances
    ) -> None:
        if chip.lamp is not self._chip.lamp or overdriven != self._overdriven:
            lit_s, overdrive_s = self._times(now)
            self._saved = self._saved._replace(lit_s=lit_s, overdrive_s=overdrive_s)
            self._counted_at = now
        self._chip, self._overdriven = chip, overdriven
        if chip.kept != _kept(self._saved) and not self.untold:
            self._saved = self._saved._replace(**chip.kept._asdict())
        self._gather_faults(now, at)
        if chip.lamp is Lamp.LIT and self._was_dark:
            self._saved = self._saved._replace(strikes=self._saved.strikes + 1)
            self._struck_at = now
        if chip.lamp is not Lamp.UNKNOWN:
            self._was_dark = chip.lamp is not Lamp.LIT

    def plan_recovery(self, settings: Recovery, now: float, *, can_restrike: bool) -> None:
        lamp = self._chip.lamp
        given_up = lamp is Lamp.GIVEN_UP and can_restrike
        self._restrikes.observe(settings, now, given_up=given_up, lit=lamp is Lamp.LIT)
        spent = given_up and self._restrikes.tries >= settings.tries
        self._spent_tries = settings.tries if spent else 0

    # The sensors

    def observe_temperature(self, celsius: float | None, now: float) -> None:
        if celsius is not None and now - self._struck_at < _TEMPERATURE_WAIT_S:
            cold_strikes = self._saved.cold_strikes + (celsius < _COLD_STRIKE_BELOW_C)
            self._saved, self._struck_at = self._saved._replace(cold_strikes=cold_strikes), -inf

    def observe_sensor_faults(
        self, faults: Mapping[Fault, str], now: float, at: Circumstances
    ) -> None:
        self._sensor_faults = faults
        self._gather_faults(now, at)

    def _gather_faults(self, now: float, at: Circumstances) -> None:
        old, self._faults = self._faults, {**self._chip.faults, **self._sensor_faults}
        if self._faults.keys() != old.keys():
            self._book.end_all_but(self._faults, now)
            for fault in self._faults:
                if fault not in old:
                    self._record(fault, now, at)

    def _record(self, fault: Fault, now: float, at: Circumstances) -> None:
        history, seen = self._saved.history, self._saved.kinds_seen
        # A fault that was restored is in the history already.
        if fault not in self._restored or fault in seen:
            self._book.begin(fault, now, round(self._times(now)[0] / 3600, 2), at)
            if fault in HISTORY_FAULTS:
                history = (*history, (max(0, int(at.wall_s)), fault))[-HISTORY_LENGTH:]
        else:
            self._book.go_on(fault, now)
        self._saved = self._saved._replace(history=history, kinds_seen=seen | {fault})
        self._was_dark |= fault is Fault.CONTROLLER_RESET

    def view(self, registers: Mapping[int, int], now: float) -> ControllerView:
        saved, (lit_s, overdrive_s) = self._saved, self._times(now)
        return ControllerView(
            registers,
            self.name,
            self._chip,
            self._faults,
            self._spent_tries,
            round(lit_s / 36) / 100,
            round(overdrive_s / 36) / 100,
            saved.strikes,
            saved.cold_strikes,
            saved.history,
            self._book.records,
        )


def _kept(saved: SavedController) -> Kept:
    """The facts that the driver owns, and that the model only keeps for it."""
    return Kept._make(_KEPT_FIELDS(saved))


def _tenths(seconds: float) -> float:
    """Every pass asks, and round(seconds, 1) would go by way of text."""
    return round(seconds * 10) / 10
