"""What a leader shares with the displays that follow it."""

from typing import NamedTuple

from ccfld.model.policies.fade import Fade
from ccfld.model.policies.lux_curve import LuxPoint
from ccfld.model.policies.precedence import Cause


class Lead(NamedTuple):
    """A follower asks this whatever a display on its own would ask its `Intent`."""

    fade: Fade
    cause: Cause
    night: bool
    auto: bool
    learned: tuple[LuxPoint, ...]
    learned_shift: int
    first_light_level: int

    @property
    def level(self) -> int:
        return self.fade.end

    def level_at(self, now: float) -> int:
        return self.fade.level(now)

    def next_change_s(self, now: float) -> float:
        return self.fade.next_change_s(now)
