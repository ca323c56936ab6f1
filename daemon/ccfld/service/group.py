"""Join the displays that share one level: a leader, and those that follow it."""

from collections.abc import Mapping

from ccfld.config.models import Config, Display
from ccfld.model import events as e
from ccfld.model.lead import Lead
from ccfld.model.policies.intent import Screen
from ccfld.service.display import RunningDisplay


def display_configs(config: Config) -> dict[str, Display]:
    """Night is the whole group's, so a leader with no night line reads its follower's."""
    displays = dict(config.display)
    for display in config.display.values():
        if display.follows and display.night_line and not displays[display.follows].night_line:
            leader = displays[display.follows]
            displays[display.follows] = leader.replace(night_line=display.night_line)
    return displays


def join_groups(displays: Mapping[str, RunningDisplay]) -> None:
    for name, leader in displays.items():
        if followers := [each for each in displays.values() if each.config.follows == name]:
            _Group(leader, followers)


class _Group:
    def __init__(self, leader: RunningDisplay, followers: list[RunningDisplay]) -> None:
        self._leader, self._followers = leader, followers
        self._lead: Lead | None = None
        self._screen: Screen | None = None
        leader.on_event.append(self._share_lead)
        for follower in followers:
            follower.follow(leader)
            follower.on_change.append(self._share_screen)
        self._share_lead()
        self._share_screen()

    def _share_lead(self) -> None:
        if (lead := self._leader.model.lead()) != self._lead:
            self._lead = lead
            for follower in self._followers:
                follower.tell(e.Led(lead))

    def _share_screen(self) -> None:
        """The user judges the level by whichever screen shows the most of it."""
        if (screen := min(each.model.screen() for each in self._followers)) is not self._screen:
            self._screen = screen
            self._leader.tell(e.FollowersShow(screen))
