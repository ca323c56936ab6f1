"""Follow a chip's strike, retry and give-up machine from the glimpses that SR1 or FAULT gives."""

from ccfld.chips.registers import Status
from ccfld.drivers.messages import Lamp
from ccfld.faults import Fault

_RETRIED = {
    int(Status.STO_L): Fault.STRIKE_TIMEOUT,
    int(Status.OV_L): Fault.OVERVOLTAGE,
    int(Status.LOUT_L): Fault.LAMP_OUT,
}
_ANY_RETRIED = sum(_RETRIED)
_OVERCURRENT = int(Status.LOC_L | Status.FAULT_L)  # the chip sets both at once
_RUNNING = Lamp.STRIKING, Lamp.LIT
_WORDS = {
    Fault.STRIKE_TIMEOUT: "the lamp did not strike in time",
    Fault.OVERVOLTAGE: "the lamp's voltage was too high",
    Fault.LAMP_OUT: "the lamp stopped conducting",
    Fault.OVERCURRENT: "the lamp drew too much current",
    Fault.LAMP_FAULT: "a lamp has failed, and the chip does not say how",
}


class LampWatch:
    def __init__(self) -> None:
        # These two follow the chip's settings.
        self.silence_s = 0.0  # the longest that a failing lamp can go without the chip showing it
        self.detects_overcurrent = False
        self.lock: Fault | None = None
        self.in_doubt = False  # the lamp has failed, and has not burnt for `silence_s` since
        self._state = Lamp.UNKNOWN
        self._since = 0.0
        self._causes: list[Fault] = []
        self._unreported: list[Fault] = []
        self._restored: list[Fault] = []  # a saved lock-out, until the next report
        self.untried = True  # we have neither seen it burn nor ended a lock-out
        self._latches = 0  # read, and not yet judged

    @property
    def state(self) -> Lamp:
        return Lamp.LOCKED_OUT if self.lock and self._state is not Lamp.STRIKING else self._state

    @property
    def failing(self) -> bool:
        return bool(self._causes)

    def latch(self, status: int) -> None:
        """Keep the latched bits of one read. `observe` judges those that may lock the lamp out."""
        if status & _ANY_RETRIED:
            for bit, fault in _RETRIED.items():
                if status & bit:
                    self._add(fault)
        self._latches |= status

    def observe(self, in_fault: bool, now: float, *, driven: bool) -> None:
        """`in_fault` is confirmed. `driven` says that the chip has its supplies and may run."""
        latches, self._latches = self._latches, 0
        if in_fault:
            self._observe_fault(latches, now)
        elif not driven:
            self._state = Lamp.OFF
        elif self.in_doubt and (latches & _ANY_RETRIED or self._state not in _RUNNING):
            # A clean status also follows every restart of the chip, so it proves nothing yet.
            self._state, self._since = Lamp.STRIKING if self._causes else Lamp.LIT, now
        elif not self.in_doubt or now - self._since > self.silence_s:
            self._state, self._causes, self.lock, self.in_doubt = Lamp.LIT, [], None, False
            self.untried = False

    def _observe_fault(self, latches: int, now: float) -> None:
        # The chip confirms the saved fault, so report it even if a reset clears it in this pass.
        self._unreported += self._restored
        if self.detects_overcurrent and latches & _OVERCURRENT == _OVERCURRENT:
            self._add(Fault.OVERCURRENT)
            self.lock = Fault.OVERCURRENT
        elif not self._causes:
            self._add(Fault.LAMP_FAULT)
        if latches & Status.FAULT_L:
            if latches & _ANY_RETRIED and self.lock is Fault.LAMP_FAULT:
                self.lock = None  # it takes both bits, since one may be wrong
            self._give_up(cause_known=self._causes != [Fault.LAMP_FAULT])
        elif latches & _ANY_RETRIED or self._state not in (Lamp.RETRYING, Lamp.GIVEN_UP):
            self._state, self._since = Lamp.RETRYING, now
        elif self._state is Lamp.RETRYING and now - self._since > 2 * self.silence_s:
            # Each retry latches a cause, so it has stopped. FAULT_L and the last cause went to an
            # earlier daemon, or were lost with a failed read.
            self._give_up(cause_known=False)

    def _give_up(self, cause_known: bool) -> None:
        self._state = Lamp.GIVEN_UP
        if not cause_known and self.detects_overcurrent and self.lock is None:
            self._add(Fault.LAMP_FAULT)
            self.lock = Fault.LAMP_FAULT

    def _add(self, fault: Fault) -> None:
        self.in_doubt = True
        if fault is not Fault.LAMP_FAULT and Fault.LAMP_FAULT in self._causes:
            self._causes.remove(Fault.LAMP_FAULT)
        if fault not in self._causes:
            self._causes.append(fault)
            self._unreported.append(fault)

    def recall(self, lock: Fault) -> None:
        """Take in a saved lock-out. What we have seen for ourselves outranks it."""
        if self.untried and self.lock is None and self._state not in _RUNNING:
            self._add(lock)
            self._restored, self._unreported = self._unreported, []
            self._state, self.lock = Lamp.GIVEN_UP, lock

    def missed_some(self, now: float) -> None:
        """Latches may have been lost, so the silence until now says nothing."""
        self._since = now

    def switch_off(self) -> None:
        """We are about to stop the chip, which wipes its record of the fault."""
        if self._state is Lamp.RETRYING and self._causes == [Fault.LAMP_FAULT]:
            self._give_up(cause_known=False)
        self._state = Lamp.OFF

    def clear(self) -> None:
        """End its faults and its lock-out."""
        if self._causes:
            self._state = Lamp.OFF
        self._causes, self._latches, self.lock = [], 0, None
        self.untried = False

    def take_faults(self) -> dict[Fault, str]:
        """The faults that last, and any that came and went since the last call."""
        self._restored = []
        if not (self._causes or self._unreported):
            return {}
        faults, self._unreported = [*self._causes, *self._unreported], []
        return {fault: _WORDS[fault] for fault in faults}
