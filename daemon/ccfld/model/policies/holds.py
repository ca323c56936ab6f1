"""What clients put between the wanted level and the lamp for a while: holds, and power off."""

from collections import deque
from math import inf
from typing import Any, NamedTuple

from ccfld.model.policies.fade import Fade
from ccfld.model.policies.precedence import Bounds, Cause, Ceiling, Darkness, Floor, under
from ccfld.model.saved import Hold, SavedDisplay
from ccfld.names import EARLY_S, MAX_LEVEL

MAX_HOLDS = 256
_FULL = MAX_LEVEL  # a weight fades like a level, so that each of its steps is a level at most


class _Weighted(NamedTuple):
    hold: Hold
    weight: Fade
    start: int = MAX_LEVEL  # as in `Ceiling`


class Holds:
    def __init__(self) -> None:
        self.held: tuple[Hold, ...] = ()
        self._weighted: dict[int, _Weighted] = {}  # by cookie
        self._fading_out: deque[_Weighted] = deque(maxlen=2 * MAX_HOLDS)
        self._off = Fade.steady(0)  # the weight of power off
        # A kernel blank acts as power off. The kernel keeps it, so we do not save it, and its end
        # leaves a client's power off in place.
        self._kernel_blank = False
        self._dark_until = inf  # when a power-off ends by itself
        self._level = 0  # that the bounds act on
        self._reverse_floor = 0

    @property
    def awaits_client(self) -> bool:
        return self._dark_until < inf

    @property
    def is_on(self) -> bool:
        return self._off.end == 0 and not self._kernel_blank

    def facts(self) -> dict[str, Any]:
        if self.awaits_client:
            return {"holds": self.held, "dark_until": self._dark_until}
        return {"holds": self.held, "power": self._off.end == 0}

    def load(self, saved: SavedDisplay, now: float, *, can_switch_off: bool) -> None:
        if can_switch_off and not saved.power and self._off.end == 0:
            self.set_power(False, now)
        if can_switch_off and saved.dark_until and not self.awaits_client:
            self.stay_dark(saved.dark_until, now)
        for hold in saved.holds:
            if hold.cookie not in self._weighted and (can_switch_off or not hold.blank):
                self.add(hold, now, at_once=True)

    def stay_dark(self, until: float, now: float) -> None:
        """Be off until then, unless a client sets the power first."""
        self.set_power(False, now)
        self._dark_until = until

    def set_power(self, on: bool, now: float, fade_s: float = 0) -> None:
        self._dark_until = inf
        if on:
            self._off, self._kernel_blank = self._lift(self._off, now, fade_s), False
        else:
            self._off = self._off.towards(_FULL, now, fade_s)
            self._hurry_floors(now, fade_s)

    def _lift(self, darkness: Fade, now: float, fade_s: float) -> Fade:
        """Darkness fades out from as much of it as shows, which under a floor is none."""
        covered = max((floor.weight for floor in self.bounds(now).floors), default=0)
        return Fade(min(darkness.level(now), round(_FULL * (1 - covered))), 0, now, fade_s)

    def set_kernel_blank(self, blank: bool, now: float) -> None:
        self._kernel_blank = blank
        if blank:
            self._hurry_floors(now, 0)

    def add(self, hold: Hold, now: float, *, at_once: bool = False) -> None:
        weight = Fade(0, _FULL, now, 0 if at_once else hold.fade_s)
        shown = under(self.bounds(now).ceilings, self._level)
        start = shown if shown < self._level else MAX_LEVEL
        self._weighted[hold.cookie] = _Weighted(hold, weight, start)
        self.held += (hold,)
        if hold.blank:
            self._hurry_floors(now, hold.fade_s)

    def remove(self, cookie: int, now: float) -> None:
        hold, weight, start = self._weighted.pop(cookie)
        self.held = tuple(other for other in self.held if other is not hold)
        whole = Fade(_FULL, 0, now, hold.fade_s)
        if hold.fade_s and hold.blank:
            self._fading_out.append(_Weighted(hold, self._lift(weight, now, hold.fade_s)))
        elif hold.fade_s:
            # The ceiling leaves from as far as it came. The floor was there in full from the start.
            reached = under([Ceiling(hold.ceiling, _share(weight, now), start)], self._level)
            ceiling = hold.replace(floor=0, ceiling=max(reached, hold.ceiling))
            self._fading_out.append(_Weighted(ceiling, whole))
            self._fading_out.append(_Weighted(hold.replace(ceiling=MAX_LEVEL), whole))

    def remove_all(self, owner: str, now: float) -> None:
        for hold in self.held:
            if hold.owner == owner:
                self.remove(hold.cookie, now)

    def _hurry_floors(self, now: float, fade_s: float) -> None:
        """A floor that was released must not keep a screen lit for longer than was asked."""
        for index, (hold, weight, _) in enumerate(list(self._fading_out)):
            if hold.floor and weight.begins_at + weight.seconds > now + fade_s:
                self._fading_out[index] = _Weighted(hold, weight.towards(0, now, fade_s))

    def advance(self, now: float, level: int, reverse_floor: int) -> None:
        self._level, self._reverse_floor = level, reverse_floor
        if now >= self._dark_until - EARLY_S:
            self._off, self._dark_until = Fade.steady(0), inf
        for ended in [each for each in self._fading_out if not each.weight.level(now)]:
            self._fading_out.remove(ended)

    def bounds(self, now: float) -> Bounds:
        ceilings, floors = [], []
        if self._reverse_floor:
            floors.append(Floor(self._reverse_floor, 1, Cause.REVERSE))
        power = 0.0 if self._kernel_blank else 1 - _share(self._off, now)
        falling, rising = (1.0, power) if self.is_on else (power, 1.0)
        by_blank = False
        for hold, weight, start in *self._weighted.values(), *self._fading_out:
            share = _share(weight, now)
            if not hold.blank:
                ceilings.append(Ceiling(hold.ceiling, share, start))
            elif weight.end:
                falling *= 1 - share
            else:
                rising *= 1 - share
            by_blank |= hold.blank and share > 0 and power > 0
            if hold.floor:  # a floor never fades in
                floors.append(Floor(hold.floor, 1 if weight.end else share, Cause.HOLD))
        return Bounds(ceilings, Darkness(falling, rising, by_blank), floors)

    def next_change_s(self, now: float) -> float:
        soonest_s = min(self._off.next_change_s(now), self._dark_until - now)
        for _, weight, _ in *self._weighted.values(), *self._fading_out:
            soonest_s = min(soonest_s, weight.next_change_s(now))
        return soonest_s


def _share(weight: Fade, now: float) -> float:
    """A weight on its way out has already let go a little, so a dark lamp strikes at once."""
    return min(weight.level(now), _FULL if weight.end else _FULL - 1) / _FULL
