"""From lux to a level."""

from collections.abc import Iterable

from ccfld.config.policies import Ambient
from ccfld.model.policies.lines import interpolate
from ccfld.model.policies.lux import decades

# In decades of lux.
_LEARNED_REACH = 0.75
_LEARNED_MERGE = 0.3
_GRID = 0.25

LuxPoint = tuple[float, int]


class LuxCurve:
    """The configured curve, bent through the levels that a user chose. It never falls."""

    def __init__(self, learned: Iterable[LuxPoint]) -> None:
        self.learned: list[LuxPoint] = []
        for lux, level in learned:
            self.learn(lux, level)

    def learn(self, lux: float, level: int) -> None:
        """The newest choice replaces those near it, and those that it contradicts."""
        kept = [
            (other_lux, other_level)
            for other_lux, other_level in self.learned
            if abs(decades(other_lux) - decades(lux)) > _LEARNED_MERGE
            and (other_lux - lux) * (other_level - level) >= 0
        ]
        self.learned = sorted([*kept, (lux, level)])

    def level(self, settings: Ambient, lux: float) -> int:
        base = [(decades(at), float(level)) for at, level in settings.curve]
        learned = [(decades(at), float(level)) for at, level in self.learned]
        knots = list(learned)
        for x in {x for x, _ in base} | {n * _GRID for n in range(28)}:
            if all(abs(x - at) >= _LEARNED_REACH for at, _ in learned):
                level = max([interpolate(base, x), *(y for at, y in learned if at < x)])
                knots.append((x, min([level, *(y for at, y in learned if at > x)])))
        return round(interpolate(sorted(knots), decades(lux)))
