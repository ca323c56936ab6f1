"""Factors on the chosen light, from a dimmer wheel, a picture mode or a dynamic backlight."""

from math import exp, inf, log
from typing import Any, NamedTuple

from ccfld.model.policies.fade import FRAME_S
from ccfld.model.saved import SavedDisplay, Scale
from ccfld.names import EARLY_S


class _Ramp(NamedTuple):
    """A factor on its way. It moves by equal ratios, which look like equal steps."""

    start: float
    end: float
    begins_at: float
    seconds: float

    def left_s(self, now: float) -> float:
        left_s = self.begins_at + self.seconds - now
        return left_s if left_s > EARLY_S else 0.0

    def factor(self, now: float) -> float:
        if not (left_s := self.left_s(now)):
            return self.end
        return self.end * exp(log(self.start / self.end) * left_s / self.seconds)


class Scales:
    def __init__(self) -> None:
        self.held: tuple[Scale, ...] = ()
        # These are by owner and name. A ramp outlasts its scale until it has returned to 1.
        self._scales: dict[tuple[str, str], Scale] = {}
        self._ramps: dict[tuple[str, str], _Ramp] = {}

    def facts(self) -> dict[str, Any]:
        return {"scales": self.held}

    def load(self, saved: SavedDisplay, now: float) -> None:
        for scale in saved.scales:
            if (scale.owner, scale.name) not in self._ramps:
                self.set(scale, now, at_once=True)

    def set(self, scale: Scale, now: float, *, at_once: bool = False) -> None:
        key = scale.owner, scale.name
        start = self._ramps[key].factor(now) if key in self._ramps else 1.0
        self._ramps[key] = _Ramp(start, scale.factor, now, 0 if at_once else scale.fade_s)
        self._scales[key] = scale
        if scale.factor == 1:
            del self._scales[key]
        self.held = tuple(self._scales.values())

    def remove_all(self, owner: str, now: float) -> None:
        for scale in self.held:
            if scale.owner == owner:
                self.set(scale._replace(factor=1.0), now)

    def advance(self, now: float) -> None:
        if len(self._ramps) > len(self._scales):
            ramps = self._ramps.items()
            self._ramps = {key: r for key, r in ramps if key in self._scales or r.left_s(now)}

    def factor(self, now: float) -> float:
        """The product of them all. It is summed as logarithms, which cannot overflow."""
        if not self._ramps:
            return 1.0
        return exp(min(100.0, sum([log(ramp.factor(now)) for ramp in self._ramps.values()])))

    def next_change_s(self, now: float) -> float:
        soonest_s = inf
        for ramp in self._ramps.values():
            if left_s := ramp.left_s(now):
                soonest_s = min(soonest_s, FRAME_S, left_s)
        return soonest_s
