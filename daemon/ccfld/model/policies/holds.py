"""What clients put between the wanted level and the lamp for a while: holds, and power off."""

from collections import deque
from typing import Any, NamedTuple

from ccfld.model.policies.fade import Fade
from ccfld.model.policies.precedence import Bound, Bounds
from ccfld.model.saved import Hold, SavedDisplay
from ccfld.names import MAX_LEVEL

MAX_HOLDS = 256
_FULL = MAX_LEVEL  # a weight fades like a level, so that each of its steps is a level at most


class _Weighted(NamedTuple):
    hold: Hold
    weight: Fade


class Holds:
    def __init__(self) -> None:
        self.held: tuple[Hold, ...] = ()
        self._weighted: dict[int, _Weighted] = {}  # by cookie
        self._fading_out: deque[_Weighted] = deque(maxlen=2 * MAX_HOLDS)
        self._off = Fade.steady(0)  # the weight of power off
        # A kernel blank acts as power off. The kernel keeps it, so we do not save it, and its end
        # leaves a client's power off in place.
        self._kernel_blank = False

    @property
    def is_on(self) -> bool:
        return self._off.end == 0 and not self._kernel_blank

    def facts(self) -> dict[str, Any]:
        return {"power": self._off.end == 0, "holds": self.held}

    def load(self, saved: SavedDisplay, now: float, *, can_switch_off: bool) -> None:
        if can_switch_off and not saved.power and self._off.end == 0:
            self.set_power(False, now)
        for hold in saved.holds:
            if hold.cookie not in self._weighted and (can_switch_off or not hold.blank):
                self.add(hold, now, at_once=True)

    def set_power(self, on: bool, now: float, fade_s: float = 0) -> None:
        self._off = self._off.towards(0 if on else _FULL, now, fade_s)
        if on:
            self._kernel_blank = False
        else:
            self._hurry_floors(now, fade_s)

    def set_kernel_blank(self, blank: bool, now: float) -> None:
        self._kernel_blank = blank
        if blank:
            self._hurry_floors(now, 0)

    def add(self, hold: Hold, now: float, *, at_once: bool = False) -> None:
        weight = Fade(0, _FULL, now, 0 if at_once else hold.fade_s)
        self._weighted[hold.cookie] = _Weighted(hold, weight)
        self.held += (hold,)
        if hold.blank:
            self._hurry_floors(now, hold.fade_s)

    def remove(self, cookie: int, now: float) -> None:
        hold, weight = self._weighted.pop(cookie)
        self.held = tuple(other for other in self.held if other is not hold)
        if hold.fade_s:
            # The ceiling leaves from as far as it came. The floor was there in full from the start.
            ceiling, floor = hold.replace(floor=0), hold.replace(ceiling=MAX_LEVEL, blank=False)
            self._fading_out.append(_Weighted(ceiling, weight.towards(0, now, hold.fade_s)))
            self._fading_out.append(_Weighted(floor, Fade(_FULL, 0, now, hold.fade_s)))

    def remove_all(self, owner: str, now: float) -> None:
        for hold in self.held:
            if hold.owner == owner:
                self.remove(hold.cookie, now)

    def _hurry_floors(self, now: float, fade_s: float) -> None:
        """A floor that was released must not keep a screen lit for longer than was asked."""
        for index, (hold, weight) in enumerate(list(self._fading_out)):
            if hold.floor and weight.begins_at + weight.seconds > now + fade_s:
                self._fading_out[index] = _Weighted(hold, weight.towards(0, now, fade_s))

    def drop_faded(self, now: float) -> None:
        for ended in [each for each in self._fading_out if not each.weight.level(now)]:
            self._fading_out.remove(ended)

    def bounds(self, now: float) -> Bounds:
        ceilings, floors, unblanked = [], [], 1.0
        for hold, weight in *self._weighted.values(), *self._fading_out:
            if hold.blank:
                unblanked *= 1 - _share(weight, now)
            else:
                ceilings.append(Bound(hold.ceiling, _share(weight, now)))
            if hold.floor:  # a floor never fades in
                floors.append(Bound(hold.floor, 1 if weight.end else _share(weight, now)))
        power = 0 if self._kernel_blank else 1 - _share(self._off, now)
        return Bounds(ceilings, power, unblanked, floors)

    def next_change_s(self, now: float) -> float:
        soonest_s = self._off.next_change_s(now)
        for _, weight in *self._weighted.values(), *self._fading_out:
            soonest_s = min(soonest_s, weight.next_change_s(now))
        return soonest_s


def _share(weight: Fade, now: float) -> float:
    """A weight on its way out has already let go a little, so a dark lamp strikes at once."""
    return min(weight.level(now), _FULL if weight.end else _FULL - 1) / _FULL
