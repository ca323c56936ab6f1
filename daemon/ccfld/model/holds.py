"""What clients put between the wanted level and the lamp for a while: holds, and power off."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from ccfld.model.fade import Fade
from ccfld.model.precedence import Bound, Bounds
from ccfld.names import MAX_LEVEL

MAX_HOLDS = 256
_FULL = MAX_LEVEL  # a weight fades like a level, so that each of its steps is a level at most


class Hold(NamedTuple):
    owner: str
    reason: str
    floor: int
    ceiling: int
    fade_s: float = 0
    blank: bool = False  # it switches off, and its floor and ceiling are 0


class _Weighted(NamedTuple):
    hold: Hold
    weight: Fade


class Holds:
    def __init__(self) -> None:
        self._held: dict[int, _Weighted] = {}
        self._fading_out: deque[_Weighted] = deque(maxlen=2 * MAX_HOLDS)
        self._off = Fade.steady(0)  # the weight of power off
        # It acts as power off, but the kernel keeps it, and its end leaves a client's power off.
        self.kernel_blank = False

    def __iter__(self) -> Iterator[Hold]:
        return (hold for hold, _ in self._held.values())

    def __len__(self) -> int:
        return len(self._held)

    @property
    def power(self) -> bool:
        return self._off.end == 0

    @property
    def by_cookie(self) -> dict[int, Hold]:
        return {cookie: hold for cookie, (hold, _) in self._held.items()}

    def cookies_of(self, owner: str) -> list[int]:
        return [cookie for cookie, (hold, _) in self._held.items() if hold.owner == owner]

    def set_power(self, on: bool, now: float, fade_s: float = 0) -> None:
        self._off = self._off.towards(0 if on else _FULL, now, fade_s)
        if on:
            self.kernel_blank = False
        else:
            self._hurry_floors(now, fade_s)

    def set_kernel_blank(self, blank: bool, now: float) -> None:
        self.kernel_blank = blank
        if blank:
            self._hurry_floors(now, 0)

    def add(self, cookie: int, hold: Hold, now: float, *, at_once: bool = False) -> None:
        self._held[cookie] = _Weighted(hold, Fade(0, _FULL, now, 0 if at_once else hold.fade_s))
        if hold.blank:
            self._hurry_floors(now, hold.fade_s)

    def remove(self, cookie: int, now: float) -> None:
        hold, weight = self._held.pop(cookie)
        if hold.fade_s:
            # The ceiling leaves from as far as it came. The floor was there in full from the start.
            ceiling, floor = hold._replace(floor=0), hold._replace(ceiling=MAX_LEVEL, blank=False)
            self._fading_out.append(_Weighted(ceiling, weight.towards(0, now, hold.fade_s)))
            self._fading_out.append(_Weighted(floor, Fade(_FULL, 0, now, hold.fade_s)))

    def _hurry_floors(self, now: float, fade_s: float) -> None:
        """A floor that was released must not keep a screen lit for longer than was asked."""
        for index, (hold, weight) in enumerate(list(self._fading_out)):
            if hold.floor and weight.begins_at + weight.seconds > now + fade_s:
                self._fading_out[index] = _Weighted(hold, weight.towards(0, now, fade_s))

    def bounds(self, now: float) -> Bounds:
        for ended in [each for each in self._fading_out if not each.weight.level(now)]:
            self._fading_out.remove(ended)
        ceilings, unblanked = [], 1.0
        for hold, weight in *self._held.values(), *self._fading_out:
            if hold.blank:
                unblanked *= 1 - _share(weight, now)
            else:
                ceilings.append(Bound(hold.ceiling, _share(weight, now)))
        floors = [Bound(hold.floor, 1) for hold in self if hold.floor]
        floors += [Bound(h.floor, _share(weight, now)) for h, weight in self._fading_out if h.floor]
        power = 0 if self.kernel_blank else 1 - _share(self._off, now)
        return Bounds(ceilings, power, unblanked, floors)

    def next_change_s(self, now: float) -> float:
        weights = [weight for _, weight in (*self._held.values(), *self._fading_out)]
        return min(weight.next_change_s(now) for weight in (self._off, *weights))


def _share(weight: Fade, now: float) -> float:
    """One that is on its way out has already let go a little, so a dark lamp strikes at once."""
    return min(weight.level(now), _FULL if weight.end else _FULL - 1) / _FULL
