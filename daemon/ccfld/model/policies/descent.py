"""Tell a user who wants level 0 from a client that fades out before it switches off."""

from math import inf
from typing import NamedTuple

_SWITCH_OFF_S = 2
# A client that makes its own fade sends small steps in quick succession.
_STEP_LEVELS = 100
_STEP_S = 0.5


class Descent(NamedTuple):
    """The latest manual change of level, or the latest run of steps down."""

    start: int = 0
    end: int = 0
    ends_at: float = -inf
    gradual: bool = False

    def then(self, start: int, end: int, now: float, fade_s: float) -> "Descent":
        falling = self.end < self.start and now - self.ends_at <= _STEP_S
        if falling and 0 <= self.end - end <= _STEP_LEVELS:
            return Descent(self.start, end, now + fade_s, gradual=True)
        return Descent(start, end, now + fade_s, gradual=fade_s > 0)

    @property
    def fades_out(self) -> bool:
        return self.gradual and self.end == 0 < self.start

    def in_doubt(self, now: float) -> bool:
        """Whether switching off now would show that nobody meant to stay at level 0."""
        return self.fades_out and now <= self.ends_at + _SWITCH_OFF_S
