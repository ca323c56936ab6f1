"""All that can happen to a display. An event is the only way into its model."""

from typing import Literal, NamedTuple

from ccfld.config.models import Display
from ccfld.drivers.messages import Orders, Report
from ccfld.model.lead import Lead
from ccfld.model.policies.intent import Screen
from ccfld.model.saved import Saved

SensorName = Literal["temperature", "lux", "lamp_light", "night", "reverse"]

# What a client asks. The model may refuse any of these, and has then changed nothing.


class SetLevel(NamedTuple):
    level: int
    ms: int = 0
    by_kernel: bool = False  # through a backlight or an LED, whose writer may be no person


class StepLevel(NamedTuple):
    delta: int


class SetPower(NamedTuple):
    on: bool
    ms: int = 0


class SetKernelBlank(NamedTuple):
    blank: bool


class SetAuto(NamedTuple):
    auto: bool


class ResetAuto(NamedTuple):
    pass


class SetNight(NamedTuple):
    night: bool


class TakeHold(NamedTuple):
    cookie: int
    owner: str
    reason: str
    floor: int
    ceiling: int
    ms: int = 0
    blank: bool = False


class Release(NamedTuple):
    owner: str
    cookie: int


class SetScale(NamedTuple):
    owner: str
    name: str
    factor: float
    ms: int = 0


class ClientGone(NamedTuple):
    owner: str


class FixCodes(NamedTuple):
    """A client calibrates. The codes stand until it has gone."""

    owner: str
    burst: int
    current: int


class Darken(NamedTuple):
    """A client tests the lamps, and has them off until it fixes codes or has gone."""

    owner: str


class ReplaceLamps(NamedTuple):
    controllers: tuple[str, ...]
    uptime_s: float


class SetDimmingFrequency(NamedTuple):
    hz: float


class ClearFaults(NamedTuple):
    pass


class Tune(NamedTuple):
    station_hz: int


class SetFrequencyStep(NamedTuple):
    percent: int


Request = (
    SetLevel
    | StepLevel
    | SetPower
    | SetKernelBlank
    | SetAuto
    | ResetAuto
    | SetNight
    | TakeHold
    | Release
    | SetScale
    | ClientGone
    | FixCodes
    | Darken
    | ReplaceLamps
    | SetDimmingFrequency
    | ClearFaults
    | Tune
    | SetFrequencyStep
)
# A follower passes these on to its leader.
SharedRequest = SetLevel | StepLevel | SetAuto | ResetAuto | SetNight

# What becomes of the daemon and its host.


class Gap(NamedTuple):
    """What is known of the time since a state was saved."""

    seconds: float
    saved_in_boot: str
    uptime_s: float  # of this boot
    recorded: bool  # the state has an entry for this display
    writable: bool  # by its permissions, the state folder was at the start
    latest: bool  # no daemon has known more. Of the state folder, only `RecordProved` says so
    counters_s: float  # since the counters were saved, which only the state folder has


class Loaded(NamedTuple):
    """The disk holds `disk`, of which the model has already taken in `base`."""

    base: Saved
    disk: Saved
    gap: Gap


class RecordProved(NamedTuple):
    """Saving works, so the state that was last loaded is the latest that any daemon had."""


class FoundCodes(NamedTuple):
    """What a bootloader, first light or an earlier daemon has left on the lamps."""

    burst: int
    current: int


class Started(NamedTuple):
    """All that decides the first level is in, and the first pass follows."""


class Reconfigured(NamedTuple):
    config: Display


class Asleep(NamedTuple):
    pass


class Resumed(NamedTuple):
    slept_s: float = 0.0  # which the event loop's clock has not counted


class ShuttingDown(NamedTuple):
    """The whole system is going down, or that has been called off."""

    going_down: bool


class Stopping(NamedTuple):
    pass


class Soaked(NamedTuple):
    """A simulated board has skipped the time in which its lamps took on this temperature."""

    celsius: float


class Led(NamedTuple):
    """The display that this one follows has made a new choice."""

    lead: Lead


class FollowersShow(NamedTuple):
    """The most that any follower shows of this display's choice."""

    screen: Screen


Milestone = (
    Loaded
    | RecordProved
    | FoundCodes
    | Started
    | Reconfigured
    | Asleep
    | Resumed
    | ShuttingDown
    | Stopping
    | Soaked
    | Led
    | FollowersShow
)

# What the hardware and the disk report.


class SensorReading(NamedTuple):
    sensor: SensorName
    value: float | None  # None if the read failed, or has not ended in time
    began_at: float
    failure: str | None = None


class Reported(NamedTuple):
    """The pass has ended."""

    report: Report


class OnDisk(NamedTuple):
    """A crash would now leave one of these behind. With none, it might leave anything."""

    candidates: tuple[Saved, ...]


Observation = SensorReading | Reported | OnDisk

# What the model only takes note of. None of these changes the light.


class Tick(NamedTuple):
    """Time has passed."""


class WallClockSet(NamedTuple):
    wall_s: float


class PassBegan(NamedTuple):
    """The driver has been given `wanted()` and these orders."""

    orders: Orders


Event = Request | Milestone | Observation | Tick | WallClockSet | PassBegan
