"""A level on its way. A fade reads the clock, so it arrives on time however late it is asked."""

from math import inf
from typing import NamedTuple

from ccfld.names import EARLY_S

FRAME_S = 0.02


class Fade(NamedTuple):
    start: int
    end: int
    begins_at: float = 0.0
    seconds: float = 0.0

    @classmethod
    def steady(cls, level: int) -> "Fade":
        return cls(level, level)

    def level(self, now: float) -> int:
        if not self._moving(now):
            return self.end
        return round(self.start + (self.end - self.start) * (now - self.begins_at) / self.seconds)

    def towards(self, end: int, now: float, seconds: float) -> "Fade":
        """A fade that takes over from wherever this one is."""
        return Fade(self.level(now), end, now, seconds)

    def next_change_s(self, now: float) -> float:
        if not self._moving(now):
            return inf
        per_level_s = self.seconds / abs(self.end - self.start)
        return min(max(FRAME_S, per_level_s), self.begins_at + self.seconds - now)

    def _moving(self, now: float) -> bool:
        return self.start != self.end and now < self.begins_at + self.seconds - EARLY_S
