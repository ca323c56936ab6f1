"""What goes into a driver, and what comes out."""

from collections.abc import Mapping
from enum import Enum, StrEnum, auto
from typing import Annotated, NamedTuple

from ccfld.faults import LAMP_FAULTS, Fault
from ccfld.record import Record, Where

CURRENT_LIMITS_PERCENT = 70, 50  # for a worn lamp, in the order in which they are tried
HEALTHY_S = 60  # a lamp that has burnt for this long has put its failures behind it

_Byte = Annotated[int, Where(lambda code: 0 <= code <= 0xFF)]
_Cause = Annotated[Fault, Where(LAMP_FAULTS.__contains__)]


class Power(Enum):
    LIT = auto()
    OFF = auto()
    ASLEEP = auto()  # off, and drawing as little as the wiring allows


class Wanted(NamedTuple):
    power: Power
    burst: int  # from 1 to the display's `burst_codes`
    current: int = 0  # LC
    overdrive_steps: int = 0
    frequency_step: int = 0
    dimming_hz: float = 0  # of the bursts, where the host makes them


class ChipMemory(Record):
    """What the driver knows of a chip and cannot read back, kept for the rest of this boot."""

    # F0h to F6h as they should be. Only a chip that has been identified has them.
    settings: Annotated[tuple[_Byte, ...], Where(lambda codes: len(codes) in (0, 7))] = ()
    causes: tuple[_Cause, ...] = ()  # of its lamp's present failure, which SR1 shows only once
    stuck_fault_bit: bool = False  # with `causes` the chip has given up, and without it burns
    on_trial: bool = False  # it has given up once for an unknown cause
    current_limit_percent: Annotated[int, Where(CURRENT_LIMITS_PERCENT.__contains__)] | None = None
    wear_evidence: _Byte = 0  # towards the next limit


class Kept(NamedTuple):
    """What the driver has saved for the next daemon. `SavedController` has the same fields."""

    lock: Fault | None = None
    lcoc: int | None = None  # a DS3881's, outside our overdrive
    verified_as: int | None = None  # a checksum of the configuration that its EEPROM last matched
    memory: ChipMemory = ChipMemory()


class Remembered(NamedTuple):
    """What an earlier daemon knew of one controller."""

    kept: Kept
    this_boot: bool


class Orders(NamedTuple):
    """What to do in one pass, besides matching the wanted state."""

    poll: bool = False
    restrike: frozenset[str] = frozenset()  # controllers, unless they are locked out
    clear_faults: bool = False
    resumed: bool = False  # the chips may have lost everything, and that is no fault
    overdrive_s: float = 0.0  # what the chip's timer must cover, should overdrive start now
    remembered: Mapping[str, Remembered] = {}  # by controller, for state that has just been loaded
    renewed: frozenset[str] = frozenset()  # controllers with new lamps, whose faults are cleared


class Abilities(NamedTuple):
    """What the chips and their wiring allow."""

    can_restrike: bool  # a chip's fault can be cleared, so that its lamp is struck again
    can_switch_off: bool
    step_obstacle: str | None  # why the lamp frequency cannot be stepped


class Lamp(StrEnum):
    UNKNOWN = "unknown"
    OFF = "off"
    STRIKING = "striking"  # after a fault, and not yet known to burn
    LIT = "lit"
    RETRYING = "retrying"
    GIVEN_UP = "given-up"
    LOCKED_OUT = "locked-out"  # given up, until ClearFaults or the chip powers up


class ChipReport(NamedTuple):
    """One controller after a pass."""

    lamp: Lamp
    faults: Mapping[Fault, str]  # with words for each
    dark: bool  # none of its lamps is known to give light
    kept: Kept = Kept()
    unprovisioned_receiver: bool = False  # it has been found as a lamp clock source
    fault_delay_s: float = 0  # the longest that a dead lamp can go unreported, or 0 for ever


class Report(NamedTuple):
    """The registers come first, as they alone change with every level."""

    registers: tuple[Mapping[int, int], ...]  # of each chip
    chips: tuple[ChipReport, ...]
    failure: str | None  # why the wanted light is not on the lamps
    abilities: Abilities
    overdrive_steps: int = 0
    warning: str | None = None  # something is amiss that costs no light
    overdrive_limit: int = 0  # the most steps that the lamps can take now
