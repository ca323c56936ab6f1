"""One lamp channel: the strike, run, retry and fault machine, counted in lamp cycles."""

from enum import Enum, auto
from math import inf
from typing import Literal, NamedTuple

from ccfld.simulator.tube import Tube

Defect = Literal["open", "no-strike", "overvoltage", "overcurrent"]
Cause = Literal["strike-timeout", "overvoltage", "lamp-out", "overcurrent"]

RETRY_WAIT_CYCLES = 1024
GOOD_STRIKE_CYCLES = 100  # assumed: 2 ms at 50 kHz


class CycleTimer:
    """Counts cycles of a clock that may change its rate or stop."""

    __slots__ = ("_counted", "_hz", "_limit", "_since_s", "due_s")

    def __init__(self) -> None:
        self._hz = self._counted = self._since_s = 0.0
        self._limit = self.due_s = inf

    def start(self, time_s: float, cycles: float) -> None:
        self._counted, self._since_s = 0.0, time_s
        self.set_limit(time_s, cycles)

    def set_limit(self, time_s: float, cycles: float) -> None:
        """Change the length, keeping what has been counted."""
        self._limit = cycles
        self._plan(time_s, self._hz)

    def set_rate(self, time_s: float, hz: float) -> None:
        if hz != self._hz:
            self._plan(time_s, hz)

    def _plan(self, time_s: float, hz: float) -> None:
        self._counted += (time_s - self._since_s) * self._hz
        self._since_s, self._hz = time_s, hz
        self.due_s = time_s + max(0.0, self._limit - self._counted) / hz if hz else inf


class Rules(NamedTuple):
    """What a chip's part and configuration make of a failing lamp."""

    strike_cycles: int
    lamp_out_cycles: int
    overvoltage_cycles: int
    retries: int
    detects_overcurrent: bool


class Wear(NamedTuple):
    """A worn lamp strikes well, and goes out if it is given too much."""

    most_current: float  # where 1 is nominal
    burn_cycles: float  # for which it bears more than that


class Phase(Enum):
    IDLE = auto()
    STRIKING = auto()
    BURNING = auto()
    OUT = auto()  # the lamp is out, and the chip has yet to notice
    WAITING = auto()
    FAULT = auto()


class Channel:
    def __init__(self, number: int, fitted: bool, tube: Tube) -> None:
        self.number = number
        self.fitted = fitted
        self.tube = tube
        self.timer = CycleTimer()
        self.phase = Phase.IDLE
        self.failures = 0
        self.strikes = 0
        self.failed = False  # and has not burnt since
        self.delay_s = 0.0
        self.wear: Wear | None = None
        self._overloaded = False
        self._defect: Defect | None = None if fitted else "open"
        self._coming: Cause | None = None  # what the timer's end means, if it is a failure

    @property
    def active(self) -> bool:
        """The chip is driving the lamp, or is between two tries."""
        return self.phase is not Phase.IDLE and self.phase is not Phase.FAULT

    def reset(self, time_s: float) -> None:
        """Stop, and forget any fault."""
        self.failures, self.failed = 0, False
        if self.phase is not Phase.IDLE:
            self._wait(time_s, Phase.IDLE, inf)

    def gate(self, time_s: float, run: bool, rules: Rules) -> None:
        """Start or stop the drive. A fault outlasts both."""
        if run:
            if self.phase is Phase.IDLE:
                self._strike(time_s, rules)
        elif self.active:
            self._wait(time_s, Phase.IDLE, inf)

    def set_defect(self, time_s: float, defect: Defect | None, rules: Rules) -> None:
        if defect == self._defect:
            return
        self._defect = defect
        if self.phase is Phase.BURNING:
            self.burn(time_s, rules)
        elif self.phase in (Phase.STRIKING, Phase.OUT):
            self._strike(time_s, rules)

    def carry(self, time_s: float, current: float, rules: Rules) -> None:
        """Follow the current that the chip regulates to."""
        overloaded = self.wear is not None and current > self.wear.most_current
        if overloaded != self._overloaded:
            self._overloaded = overloaded
            if self.phase is Phase.BURNING:
                self.burn(time_s, rules)

    def expire(self, time_s: float, rules: Rules) -> Cause | None:
        """Take the step that the timer was counting to. Returns the failure, if it is one."""
        cause = self._coming
        if cause is not None:
            self.failures, self.failed = self.failures + 1, True
            if cause == "overcurrent" or self.failures > rules.retries:
                self._wait(time_s, Phase.FAULT, inf)
            else:
                self._wait(time_s, Phase.WAITING, RETRY_WAIT_CYCLES)
        elif self.phase is Phase.WAITING:
            self._strike(time_s, rules)
        elif self.phase is Phase.BURNING:
            self._go_out(time_s, rules)
        else:
            self.strikes, self.failed = self.strikes + 1, False
            self.burn(time_s, rules)
        return cause

    def burn(self, time_s: float, rules: Rules) -> None:
        if self._defect == "open":
            self._go_out(time_s, rules)
        elif self._defect == "overvoltage":
            self._wait(time_s, Phase.BURNING, rules.overvoltage_cycles, "overvoltage")
        elif self._defect == "overcurrent" and rules.detects_overcurrent:
            self.trip(time_s)
        elif cycles := self.wear.burn_cycles if self.wear and self._overloaded else inf:
            self._wait(time_s, Phase.BURNING, cycles)
        else:
            self._go_out(time_s, rules)

    def _go_out(self, time_s: float, rules: Rules) -> None:
        self._wait(time_s, Phase.OUT, rules.lamp_out_cycles, "lamp-out")

    def trip(self, time_s: float) -> None:
        """The current has reached the overcurrent threshold."""
        self._wait(time_s, Phase.BURNING, 0, "overcurrent")

    def _strike(self, time_s: float, rules: Rules) -> None:
        if self._defect in ("open", "no-strike"):
            self._wait(time_s, Phase.STRIKING, rules.strike_cycles, "strike-timeout")
        elif self._defect == "overvoltage":
            self._wait(time_s, Phase.STRIKING, rules.overvoltage_cycles, "overvoltage")
        else:
            self._wait(time_s, Phase.STRIKING, GOOD_STRIKE_CYCLES)

    def _wait(self, time_s: float, phase: Phase, cycles: float, then: Cause | None = None) -> None:
        self.phase, self._coming = phase, then
        self.timer.start(time_s, cycles)
