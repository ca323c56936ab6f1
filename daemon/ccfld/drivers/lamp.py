"""Follow a chip's strike, retry and give-up machine from the glimpses that SR1 or FAULT gives."""

from ccfld.chips.registers import Status
from ccfld.drivers.state import Lamp
from ccfld.faults import Fault

_CAUSES = {
    Status.STO_L: Fault.STRIKE_TIMEOUT,
    Status.OV_L: Fault.OVERVOLTAGE,
    Status.LOUT_L: Fault.LAMP_OUT,
    Status.LOC_L: Fault.OVERCURRENT,
}
_WORDS = {
    Fault.STRIKE_TIMEOUT: "the lamp did not strike in time",
    Fault.OVERVOLTAGE: "the lamp's voltage was too high",
    Fault.LAMP_OUT: "the lamp stopped conducting",
    Fault.OVERCURRENT: "the lamp drew too much current",
    Fault.LAMP_FAULT: "a lamp has failed, and the chip does not say how",
}


class LampWatch:
    def __init__(self, silence_s: float, detects_overcurrent: bool, lock: Fault | None) -> None:
        """`silence_s` is the longest that a failing lamp can go without the chip showing it."""
        self._silence_s = silence_s
        self._detects_overcurrent = detects_overcurrent
        self._state = Lamp.GIVEN_UP if lock else Lamp.UNKNOWN
        self._since = 0.0
        self._causes = [lock] if lock else []
        self._unreported: list[Fault] = []
        self.lock = lock

    @property
    def state(self) -> Lamp:
        return Lamp.LOCKED_OUT if self.lock and self._state is not Lamp.STRIKING else self._state

    @property
    def failing(self) -> bool:
        return bool(self._causes)

    def observe(self, status: int, now: float, *, driven: bool) -> None:
        """`driven` says that the chip has its supplies and is allowed to run."""
        seen = [fault for bit, fault in _CAUSES.items() if status & bit] if status else []
        for fault in seen:
            self._add(fault)
        if Fault.OVERCURRENT in seen:
            self.lock = Fault.OVERCURRENT
        if status and status & Status.FAULT_RT:
            self._observe_fault(status, bool(seen), now)
        elif not driven:
            self._state = Lamp.OFF
        elif self._causes and (seen or self._state is not Lamp.STRIKING):
            # A clean status also follows every restart of the chip, so it proves nothing yet.
            self._state, self._since = Lamp.STRIKING, now
        elif not self._causes or now - self._since > self._silence_s:
            self._state, self._causes, self.lock = Lamp.LIT, [], None

    def _observe_fault(self, status: int, cause_seen: bool, now: float) -> None:
        if not self._causes:
            self._add(Fault.LAMP_FAULT)
        if status & (Status.FAULT_L | Status.LOC_L):
            self._give_up(cause_known=cause_seen or self._causes != [Fault.LAMP_FAULT])
        elif cause_seen or self._state not in (Lamp.RETRYING, Lamp.GIVEN_UP):
            self._state, self._since = Lamp.RETRYING, now
        elif self._state is Lamp.RETRYING and now - self._since > 2 * self._silence_s:
            # Each retry latches a cause, so it has stopped. FAULT_L and the last cause went to an
            # earlier daemon, or were lost with a failed read.
            self._give_up(cause_known=False)

    def _give_up(self, cause_known: bool) -> None:
        self._state = Lamp.GIVEN_UP
        if not cause_known and self._detects_overcurrent and self.lock is None:
            self._add(Fault.LAMP_FAULT)
            self.lock = Fault.LAMP_FAULT

    def _add(self, fault: Fault) -> None:
        if fault is not Fault.LAMP_FAULT and Fault.LAMP_FAULT in self._causes:
            self._causes.remove(Fault.LAMP_FAULT)
            self.lock = None if self.lock is Fault.LAMP_FAULT else self.lock
        if fault not in self._causes:
            self._causes.append(fault)
            self._unreported.append(fault)

    def missed_some(self, now: float) -> None:
        """Latches may have been lost, so the silence until now says nothing."""
        self._since = now

    def switch_off(self) -> None:
        """We are about to stop the chip, which wipes its record of the fault."""
        if self._state is Lamp.RETRYING and self._causes == [Fault.LAMP_FAULT]:
            self._give_up(cause_known=False)
        self._state = Lamp.OFF

    def clear(self) -> None:
        self._causes, self.lock = [], None

    def take_faults(self) -> dict[Fault, str]:
        """The faults that last, and any that came and went since the last call."""
        if not (self._causes or self._unreported):
            return {}
        faults, self._unreported = [*self._causes, *self._unreported], []
        return {fault: _WORDS[fault] for fault in faults}
