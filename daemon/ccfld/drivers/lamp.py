"""Follow a chip's strike, retry and give-up machine from the glimpses that SR1 or FAULT gives."""

from collections.abc import Callable
from enum import Enum, auto
from math import inf
from typing import NamedTuple

from ccfld.chips.registers import Status
from ccfld.drivers.machine import Table
from ccfld.drivers.messages import ChipMemory, Lamp
from ccfld.faults import Fault

_RETRIED = {
    int(Status.STO_L): Fault.STRIKE_TIMEOUT,
    int(Status.OV_L): Fault.OVERVOLTAGE,
    int(Status.LOUT_L): Fault.LAMP_OUT,
}
ANY_RETRIED = sum(_RETRIED)
_OVERCURRENT = int(Status.LOC_L | Status.FAULT_L)  # the chip sets both at once
_OVERCURRENT_ALONE = 0x100  # ours, among the latches: one read showed it with no other cause
_WORDS = {
    Fault.STRIKE_TIMEOUT: "the lamp did not strike in time",
    Fault.OVERVOLTAGE: "the lamp's voltage was too high",
    Fault.LAMP_OUT: "the lamp stopped conducting",
    Fault.OVERCURRENT: "the lamp drew too much current",
    Fault.LAMP_FAULT: "a lamp has failed, and the chip does not say how",
}


class Phase(Enum):
    UNKNOWN = auto()
    OFF = auto()
    STRIKING = auto()  # after a fault, and not yet known to burn
    LIT = auto()
    GLOWING = auto()  # it burns below regulation, as a cold or dim lamp may, so FAULT_RT stays set
    RETRYING = auto()
    GIVEN_UP = auto()
    LOCKED_OUT = auto()
    ON_PROBATION = auto()  # locked out, but the chip has struck it again by itself


class Sign(Enum):
    STOPPED = auto()  # the chip shows no fault, and is disabled or lacks a supply
    CLEAN = auto()  # it shows no fault, as it also does for a while after every restart
    PROVEN = auto()  # it has shown none for longer than a failing lamp could hide
    FAULT = auto()  # FAULT_RT is set, and nothing is new
    FAILED_TRY = auto()
    STILL_RUNNING = auto()  # the failed tries have ended, and the chip cannot have given up
    GAVE_UP = auto()
    OVERCURRENT = auto()  # or it gave up for a cause that may be one, and has no trial left
    CLEARED = auto()  # by ClearFaults or a power-up


_P, _S = Phase, Sign
_LOCKED = _P.LOCKED_OUT, _P.ON_PROBATION
_FREE = tuple(phase for phase in Phase if phase not in _LOCKED)
_RUNNING = _P.STRIKING, _P.LIT, _P.GLOWING, _P.ON_PROBATION

LAMP: Table[Phase, Sign] = Table(
    _P.UNKNOWN,
    (_FREE, (_S.STOPPED, _S.CLEARED), _P.OFF),
    (_FREE, (_S.CLEAN,), _P.STRIKING),
    (_FREE, (_S.PROVEN,), _P.LIT),
    (_FREE, (_S.FAILED_TRY,), _P.RETRYING),
    (_FREE, (_S.GAVE_UP,), _P.GIVEN_UP),
    (_FREE, (_S.OVERCURRENT,), _P.LOCKED_OUT),
    ((_P.UNKNOWN, _P.OFF, _P.STRIKING, _P.LIT), (_S.FAULT,), _P.RETRYING),
    ((_P.RETRYING,), (_S.STILL_RUNNING,), _P.GLOWING),
    ((_P.LOCKED_OUT,), (_S.CLEAN,), _P.ON_PROBATION),
    ((_P.ON_PROBATION,), (_S.PROVEN,), _P.LIT),
    (
        (_P.ON_PROBATION,),
        (_S.STOPPED, _S.FAULT, _S.FAILED_TRY, _S.GAVE_UP, _S.OVERCURRENT),
        _P.LOCKED_OUT,
    ),
    (_LOCKED, (_S.CLEARED,), _P.OFF),
)
_SHOWN = {_P.GLOWING: Lamp.LIT, _P.ON_PROBATION: Lamp.STRIKING} | {
    Phase[lamp.name]: lamp for lamp in Lamp
}


class Habits(NamedTuple):
    """How a chip treats a failing lamp, with the settings that it has."""

    silence_s: float = 0.0  # the longest that a failing lamp can go without the chip showing it
    retries_s: float = 0.0  # the least time in which timeouts can use up the chip's retries
    detects_overcurrent: bool = False
    names_causes: bool = False  # so a second strike would show whether a fault is an overcurrent


class LampWatch:
    def __init__(self) -> None:
        self.habits = Habits()
        # Whether this chip pulls FAULT low, or None if the wiring cannot tell.
        self.read_fault_pin: Callable[[], bool | None] = lambda: None
        self.in_doubt = False  # the lamp has failed, and has not burnt for `silence_s` since
        self.untried = True  # we have neither seen it burn nor ended a lock-out
        self._phase = LAMP.first
        self._lock = Fault.LAMP_FAULT  # the reason, while it is locked out
        self._on_trial = False  # the chip has given up once for an unknown cause
        self._doubted_overcurrent = False  # one has been put down to a wrong bit
        self._quiet_since = 0.0
        self._clean_at = -inf  # since then we have seen every latch, and only those of timeouts
        self._causes: list[Fault] = []
        self._unreported: list[Fault] = []
        self._restored: list[Fault] = []  # a saved lock-out, until the next report
        self._latches = 0  # read, and not yet judged

    @property
    def state(self) -> Lamp:
        cleared = self._phase is Phase.STRIKING and not self._causes
        return Lamp.LIT if cleared else _SHOWN[self._phase]

    @property
    def lock(self) -> Fault | None:
        return self._lock if self._phase in _LOCKED else None

    @property
    def failing(self) -> bool:
        return bool(self._causes)

    # What the chip shows

    def latch(self, status: int) -> None:
        """Keep the latched bits of one read. `observe` judges those that may lock the lamp out."""
        if status & ANY_RETRIED:
            for bit, fault in _RETRIED.items():
                if status & bit:
                    self._add(fault)
        elif status & _OVERCURRENT == _OVERCURRENT:
            status |= _OVERCURRENT_ALONE
        self._latches |= status

    def observe(self, in_fault: bool, now: float, *, driven: bool) -> None:
        """`in_fault` is confirmed. `driven` says that the chip has its supplies and may run."""
        latches, self._latches = self._latches, 0
        if latches & ANY_RETRIED:
            self._quiet_since, self._on_trial = now, False  # a short would have tripped first
        if in_fault:
            sign = self._judge_fault(latches, now)
        else:
            sign, self._clean_at = self._judge_calm(now, driven), now
        before, self._phase = self._phase, LAMP.after(self._phase, sign)
        if self._phase is not before:
            self._quiet_since = now
        if self._phase in (Phase.LIT, Phase.GLOWING):
            self._causes, self.in_doubt, self.untried, self._on_trial = [], False, False, False
            self._doubted_overcurrent = False
        elif in_fault and not self._causes:
            self._add(Fault.LAMP_FAULT)

    def _judge_calm(self, now: float, driven: bool) -> Sign:
        if not driven:
            return Sign.STOPPED
        lasted = self._phase in _RUNNING and now - self._quiet_since > self.habits.silence_s
        return Sign.PROVEN if lasted or not self.in_doubt else Sign.CLEAN

    def _judge_fault(self, latches: int, now: float) -> Sign:
        habits = self.habits
        # The chip confirms the saved fault, so report it even if a reset clears it in this pass.
        self._unreported += self._restored
        if latches & Status.OV_L:  # retries for an overvoltage take next to no time
            self._clean_at = -inf
        # Beside the cause of what may have been the chip's last retry, LOC_L may be a wrong bit.
        sure = latches & _OVERCURRENT_ALONE or now - self._clean_at < habits.retries_s
        if latches & _OVERCURRENT:
            self._clean_at = -inf
        if habits.detects_overcurrent and latches & _OVERCURRENT == _OVERCURRENT:
            if sure or self._doubted_overcurrent:
                return self._lock_for(Fault.OVERCURRENT)
            self._doubted_overcurrent = True
        if latches & Status.FAULT_L:
            return Sign.GAVE_UP if latches & ANY_RETRIED else self._judge_unknown_cause()
        if latches & (ANY_RETRIED | Status.LOC_L):
            return Sign.FAILED_TRY
        if self._phase is Phase.GLOWING and self.read_fault_pin():
            return self._judge_unknown_cause()
        if self._phase is Phase.RETRYING and now - self._quiet_since > 2 * habits.silence_s:
            return self._judge_silence()
        return Sign.FAULT

    def _judge_silence(self) -> Sign:
        """Each retry latches a cause, so the retries are over, and yet FAULT_RT is set.

        Either the lamp burns below regulation, or the chip has given up and its FAULT_L went to an
        earlier daemon or was lost on the bus. To leave the lamp alone takes evidence that it burns.
        """
        pin_is_low = self.read_fault_pin()
        if pin_is_low is None:
            timed_out = self._causes != [Fault.LAMP_FAULT]
            burns = timed_out and self._quiet_since - self._clean_at < self.habits.retries_s
        else:
            burns = not pin_is_low
        return Sign.STILL_RUNNING if burns else self._judge_unknown_cause()

    def _judge_unknown_cause(self) -> Sign:
        """The cause may be an overcurrent. A chip that would say so gets one trial strike."""
        self._clean_at = -inf
        if not self.habits.detects_overcurrent or self.lock:
            return Sign.GAVE_UP
        failed_trial = self._on_trial and self._phase is not Phase.GIVEN_UP
        if failed_trial or not self.habits.names_causes:
            return self._lock_for(Fault.LAMP_FAULT)
        self._on_trial = True
        return Sign.GAVE_UP

    def _lock_for(self, fault: Fault) -> Sign:
        self._add(fault)
        self._lock = fault
        return Sign.OVERCURRENT

    def _add(self, fault: Fault) -> None:
        self.in_doubt = True
        if fault is not Fault.LAMP_FAULT and Fault.LAMP_FAULT in self._causes:
            self._causes.remove(Fault.LAMP_FAULT)
        if fault not in self._causes:
            self._causes.append(fault)
            self._unreported.append(fault)

    # What the driver tells

    def missed_some(self, now: float) -> None:
        """Latches may have been lost, so the silence until now says nothing."""
        self._quiet_since, self._clean_at = now, -inf

    def switched_off(self) -> None:
        """The chip has confirmed that it is disabled, which wipes its record of the fault."""
        self._phase = LAMP.after(self._phase, Sign.STOPPED)

    def clear(self) -> None:
        """End the lamp's faults and its lock-out."""
        if self._causes:
            self._phase = LAMP.after(self._phase, Sign.CLEARED)
        self._causes, self._latches, self.untried, self._on_trial = [], 0, False, False
        self._doubted_overcurrent = False

    # What is saved and reported

    def recall_lock(self, lock: Fault) -> None:
        """Take in a saved lock-out. What we have seen for ourselves outranks it."""
        if self.untried and self.lock is None and self._phase not in _RUNNING:
            self._phase = LAMP.after(self._phase, self._lock_for(lock))
            self._restored, self._unreported = self._unreported, []

    def resume_from(self, memory: ChipMemory) -> None:
        """Go on where an earlier daemon of this boot left off."""
        self._causes, self.in_doubt = list(memory.causes), bool(memory.causes)
        self._unreported, self._on_trial = list(memory.causes), memory.on_trial
        if memory.stuck_fault_bit:
            self._phase = Phase.GIVEN_UP if memory.causes else Phase.GLOWING

    def facts(self) -> tuple[tuple[Fault, ...], bool, bool]:
        """`causes`, `stuck_fault_bit` and `on_trial`. A lock-out is saved apart from these."""
        causes = () if self.lock else tuple(self._causes)
        return causes, self._phase in (Phase.GIVEN_UP, Phase.GLOWING), self._on_trial

    def take_faults(self) -> dict[Fault, str]:
        """The faults that last, and any that came and went since the last call."""
        self._restored = []
        if not (self._causes or self._unreported):
            return {}
        faults, self._unreported = [*self._causes, *self._unreported], []
        return {fault: _WORDS[fault] for fault in faults}
