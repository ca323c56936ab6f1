"""One controller's faults, as they come and go, and the life of its lamps."""

from collections import deque
from collections.abc import Callable, Mapping
from math import inf

from ccfld.chips.registers import SR1
from ccfld.config.controller import Controller
from ccfld.config.policies import Recovery
from ccfld.display.fault_log import LAMP_WORDS, FaultLog
from ccfld.drivers.messages import ChipReport, Lamp
from ccfld.faults import LAMP_FAULTS, Fault
from ccfld.hardware.ports import Clock
from ccfld.model.recovery import Restrikes
from ccfld.state.format import SavedController

HISTORY_LENGTH = 32
COLD_STRIKE_BELOW_C = 0
_TEMPERATURE_WAIT_S = 5  # after a resume, the lamp strikes before the first reading

FaultListener = Callable[[str, Fault, bool], None]  # controller, kind, raised


class Life:
    """The counters. They are the controller's, so a TV chip's lamps count as one."""

    def __init__(self, saved: SavedController, now: float, after_boot: bool) -> None:
        self.lit_s = saved.lit_s
        self.overdrive_s = saved.overdrive_s
        self.strikes = saved.strikes
        self.cold_strikes = saved.cold_strikes
        self._saved = saved  # which they count on from
        self._counted_at = now
        self._lit = self._overdriven = False
        self._struck_at = -inf  # of a strike that waits for a temperature
        self._was_dark = after_boot  # a restart finds the lamp burning, and strikes nothing

    def count(self, now: float, lamp: Lamp, overdriven: bool, celsius: float | None) -> None:
        elapsed_s, self._counted_at = now - self._counted_at, now
        self.lit_s += elapsed_s * self._lit
        self.overdrive_s += elapsed_s * self._overdriven
        self._lit = lamp is Lamp.LIT
        self._overdriven = self._lit and overdriven
        if self._lit and self._was_dark:
            self.strikes += 1
            self._struck_at = now
        if celsius is not None and now - self._struck_at < _TEMPERATURE_WAIT_S:
            self.cold_strikes += celsius < COLD_STRIKE_BELOW_C
            self._struck_at = -inf
        if lamp is not Lamp.UNKNOWN:
            self._was_dark = not self._lit

    @property
    def figures(self) -> tuple[float, float, int, int]:
        """Hours lit and in overdrive, as published, and the strikes and cold strikes."""
        # Every pass asks, and round(hours, 2) would go by way of text.
        hours = round(self.lit_s / 36) / 100, round(self.overdrive_s / 36) / 100
        return *hours, self.strikes, self.cold_strikes

    def take_up(self, saved: SavedController) -> None:
        """Count on from these instead. No counter falls, should they be the older."""
        for name in "lit_s", "overdrive_s", "strikes", "cold_strikes":
            if (more := getattr(saved, name) - getattr(self._saved, name)) > 0:
                setattr(self, name, getattr(self, name) + more)
                self._saved = self._saved.replace(**{name: getattr(saved, name)})

    def went_dark(self) -> None:
        self._was_dark = True


class Health:
    def __init__(
        self,
        display: str,
        config: Controller,
        saved: SavedController,
        clock: Clock,
        after_boot: bool,
    ) -> None:
        self.display = display
        self.config = config
        self.name = config.name
        self.reading = ChipReport(Lamp.UNKNOWN, {}, False, {}, saved.lock, saved.lcoc)
        self.faults: Mapping[Fault, str] = {}
        self.life = Life(saved, clock.now(), after_boot)
        self.history = deque(saved.history, HISTORY_LENGTH)
        self.restrikes = Restrikes()
        self._clock = clock
        self._log = FaultLog(display, config.name)
        self._news: str | None = None
        self._restored_lock = saved.lock
        self.kinds_seen: set[Fault] = set()  # by this daemon

    def update(
        self, reading: ChipReport, sensor_fault: str | None, listeners: list[FaultListener]
    ) -> None:
        if reading.unprovisioned_receiver and not self.reading.unprovisioned_receiver:
            self._log.unprovisioned_receiver()
        self.reading = reading
        old = self.faults
        new = self.faults = (
            {**reading.faults, Fault.SENSOR: sensor_fault} if sensor_fault else reading.faults
        )
        if not (old or new):
            return
        sr1 = reading.registers.get(SR1)
        for fault in [fault for fault in old if fault not in new]:
            for listener in listeners:
                listener(self.name, fault, False)
            self._log.cleared(fault, sr1)
            if fault in LAMP_FAULTS:
                self._news = None
        for fault in [fault for fault in new if fault not in old]:
            for listener in listeners:
                listener(self.name, fault, True)
            self._raised(fault, sr1)

    def _raised(self, fault: Fault, sr1: int | None) -> None:
        words = self.faults[fault]
        if fault in LAMP_FAULTS and (news := LAMP_WORDS.get(self.reading.lamp)):
            words, self._news = f"{words}; {news}", news
        if fault is Fault.CONTROLLER_RESET:
            self.life.went_dark()
        if fault is not self._restored_lock or fault in self.kinds_seen:
            self.history.append((max(0, int(self._clock.wall())), fault))
        self.kinds_seen.add(fault)
        self._log.raised(fault, words, sr1)

    def plan_recovery(self, settings: Recovery, now: float, can_restrike: bool) -> None:
        lamp = self.reading.lamp
        given_up = lamp is Lamp.GIVEN_UP
        self.restrikes.observe(
            settings, now, given_up=given_up and can_restrike, lit=lamp is Lamp.LIT
        )
        if given_up or lamp is Lamp.LOCKED_OUT:
            news = LAMP_WORDS[lamp]
            if given_up and can_restrike and self.restrikes.tries >= settings.tries > 0:
                news = f"given up after {settings.tries} more tries; run `ccflctl clear-faults`"
            if news != self._news:
                self._news = news
                self._log.lamp_news(news, self.reading.registers.get(SR1))

    def take_up(self, saved: SavedController) -> None:
        self.life.take_up(saved)
        since = [entry for entry in self.history if entry not in saved.history]
        self.history = deque([*saved.history, *since], HISTORY_LENGTH)

    def snapshot(self) -> SavedController:
        return SavedController(
            lit_s=round(self.life.lit_s, 1),
            overdrive_s=round(self.life.overdrive_s, 1),
            strikes=self.life.strikes,
            cold_strikes=self.life.cold_strikes,
            history=tuple(self.history),
            lock=self.reading.lock,
            lcoc=self.reading.lcoc,
        )

    def close(self) -> None:
        self._log.close()
