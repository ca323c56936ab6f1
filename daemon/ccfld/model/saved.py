"""What is saved of a display, and how saved state is merged with what the daemon knows.

Each field declares how long it lives, how soon a change must reach the disk and how it merges.
To save a new fact, add a field with a default here, and have the part of the model that owns the
fact give it in `facts` and take it in `load`. First light imports this, so it imports little.
"""

from collections.abc import Callable
from enum import Enum, IntEnum, auto
from typing import Annotated, Any, NamedTuple, TypeVar

from ccfld.chips.registers import LCOE
from ccfld.drivers.messages import ChipMemory
from ccfld.faults import Fault
from ccfld.names import LEAST_FACTOR, MAX_LEVEL, MOST_FACTOR
from ccfld.record import Record, Where

HISTORY_LENGTH = 32
COUNTERS_S = 600  # how often the facts that are in no hurry are saved
LAST_COOKIE = 0xFFFF_FFFF
MAX_FADE_MS = 60_000

_WITHIN_C = 1  # a cold lamp gives 8% more light for each degree
_WITHIN_DRIVE = 0.03  # which moves a lamp that heats itself by 60 °C by 1 °C in `COUNTERS_S`
_WITHIN_CORRECTION = 0.05

Level = Annotated[int, Where(lambda level: 0 <= level <= MAX_LEVEL)]
Count = Annotated[int, Where(lambda count: 0 <= count < 2**63)]
Amount = Annotated[float, Where(lambda amount: amount >= 0)]
Cookie = Annotated[int, Where(lambda cookie: 0 <= cookie <= LAST_COOKIE)]
_FadeTime = Annotated[float, Where(lambda seconds: 0 <= seconds <= MAX_FADE_MS / 1000)]
_Points = tuple[tuple[Amount, Level], ...]
_Lock = Annotated[Fault, Where(lambda fault: fault in (Fault.OVERCURRENT, Fault.LAMP_FAULT))]
_Lcoc = Annotated[int, Where(lambda code: 0 <= code <= 0xFF and not code & LCOE)]


class Lifetime(Enum):
    LASTING = auto()  # in the state folder, and unless it adds up in the runtime folder too
    BOOT = auto()  # in the runtime folder
    RUN = auto()  # in no file: it only steers the saving and the merging of the others


class Urgency(IntEnum):
    LATER = 0  # with the next save, and within `COUNTERS_S`
    SOON = 1  # once the changes have come to rest
    NOW = 2


LASTING, BOOT, RUN = Lifetime
LATER, SOON, NOW = Urgency


class Hold(Record):
    cookie: Cookie
    owner: Annotated[str, Where(str.isprintable)]
    reason: Annotated[str, Where(str.isprintable)]
    floor: Level
    ceiling: Level
    fade_s: _FadeTime
    blank: bool  # the hold switches the display off, and its floor and ceiling are 0


class Scale(NamedTuple):
    owner: Annotated[str, Where(str.isprintable)]
    name: Annotated[str, Where(str.isprintable)]
    factor: Annotated[float, Where(lambda factor: LEAST_FACTOR <= factor <= MOST_FACTOR)]
    fade_s: _FadeTime


class Budget(NamedTuple):
    """Overdrive's time."""

    spent_s: Amount = 0.0
    rested_s: float = 0.0  # since it last ran, or minus the time for which it may yet run


class SavedHeat(NamedTuple):
    rise_c: Amount
    drive: Amount
    surroundings_c: float | None
    boot: str
    stopped: bool  # the daemon stopped cleanly, so the record is not up to `COUNTERS_S` old


class Occurrence(NamedTuple):
    wall_s: Count
    hours: Amount  # that the lamp had burnt, which hold even if the clock is wrong
    celsius: float | None
    level: Level
    overdrive_percent: Count
    lasted_s: Amount


class FaultRecord(NamedTuple):
    kind: Annotated[str, Where(str.isprintable)]  # a later release may know more kinds
    times: Count
    first: Occurrence
    latest: Occurrence


class Replacement(NamedTuple):
    """When a controller's lamps were replaced."""

    boot: str
    uptime_s: Amount


class HeatInputs(NamedTuple):
    """While these stay as they were at a save, a new daemon can work out the lamps' heat."""

    sensor_c: float
    drive: float
    sleeps: int


class AutoState(NamedTuple):
    """What a new daemon's first reading of the light cannot tell it."""

    level: Level
    chosen_in_lux: Amount | None  # the level is a user's choice, which stands while this lasts
    saturated_lux: Amount | None  # what the sensor read before it saturated


# The rules for merging. Each is asked only about a fact that has changed on the disk.


def _take_disks(base: Any, ours: Any, disk: Any) -> Any:
    return disk


def _keep_ours(base: Any, ours: Any, disk: Any) -> Any:
    return disk if ours is None else ours


def _add_counts(base: float, ours: float, disk: float) -> float:
    """No counter falls, even if the disk's is the older."""
    return ours + max(0, disk - base)


def _add_budgets(base: Budget, ours: Budget, disk: Budget) -> Budget:
    more_s = disk.spent_s - base.spent_s
    return Budget(ours.spent_s + more_s, disk.rested_s) if more_s > 0 else ours


def _add_points(base: _Points, ours: _Points, disk: _Points) -> _Points:
    """Ours come last, because a later point replaces those that it contradicts."""
    return (*disk, *(point for point in ours if point not in base and point not in disk))


def _join_histories(base: Any, ours: Any, disk: Any) -> Any:
    return (*disk, *(entry for entry in ours if entry not in disk))[-HISTORY_LENGTH:]


def _add_records(base: Any, ours: Any, disk: Any) -> Any:
    earlier, merged = {r.kind: r.times for r in base}, {r.kind: r for r in ours}
    for record in disk:
        was, mine = earlier.get(record.kind, 0), merged.get(record.kind)
        if mine is None or mine.times <= was < record.times:
            merged[record.kind] = record
        elif record.times > was:
            times = mine.times + record.times - was
            merged[record.kind] = mine._replace(times=times, first=record.first)
    return tuple(merged.values())


# The rules for urgency. Each is given a fact as it was last written, and as it is now.


def _when_reserved(written: int | None, number: int | None) -> Urgency:
    return SOON if number is None else NOW


def _when_far_off(written: float, factor: float) -> Urgency:
    return SOON if abs(factor - written) > _WITHIN_CORRECTION * written else LATER


def _when_no_reading_tells(written: AutoState | None, state: AutoState | None) -> Urgency:
    unusual = [each for each in (written, state) if each and each[1:] != (None, None)]
    return SOON if unusual else LATER


def _when_heat_is_stale(written: HeatInputs | None, inputs: HeatInputs | None) -> Urgency:
    if inputs is None:
        return LATER
    if written is None or written.sleeps != inputs.sleeps:
        return NOW
    if abs(inputs.sensor_c - written.sensor_c) >= _WITHIN_C:
        return NOW
    return SOON if abs(inputs.drive - written.drive) > _WITHIN_DRIVE else LATER


class Fact(NamedTuple):
    lifetime: Lifetime
    urgency: Urgency | Callable[[Any, Any], Urgency]
    merge: Callable[[Any, Any, Any], Any] = _take_disks
    keys: tuple[str, ...] = ()  # in the file, for a tuple that has a key for each of its items

    @property
    def adds_up(self) -> bool:
        """A second copy of such a fact would be counted twice."""
        return self.merge not in (_take_disks, _keep_ours, _add_points)


_BUDGET_KEYS = "overdrive_spent_s", "overdrive_rested_s"


class SavedDisplay(NamedTuple):
    day_level: Annotated[Level | None, Fact(LASTING, SOON)] = None
    night_level: Annotated[Level | None, Fact(LASTING, SOON)] = None
    night: Annotated[bool, Fact(LASTING, SOON)] = False
    auto: Annotated[bool | None, Fact(LASTING, SOON)] = None
    learned: Annotated[_Points, Fact(LASTING, SOON, _add_points)] = ()
    # The configured curve that the learned points were correcting.
    learned_on: Annotated[_Points | None, Fact(LASTING, LATER)] = None
    auto_start_level: Annotated[Level | None, Fact(LASTING, LATER)] = None
    # The names of the facts that have been chosen in this boot. The disk overrules none of them.
    chosen: Annotated[tuple[str, ...], Fact(BOOT, SOON)] = ()

    power: Annotated[bool, Fact(BOOT, NOW)] = True
    holds: Annotated[tuple[Hold, ...], Fact(BOOT, NOW)] = ()
    scales: Annotated[tuple[Scale, ...], Fact(BOOT, SOON)] = ()
    # When the darkness of `start_off_s` ends, by this boot's monotonic clock.
    dark_until: Annotated[Amount | None, Fact(BOOT, NOW)] = None
    dimming_hz: Annotated[Amount | None, Fact(BOOT, NOW)] = None
    # The boot whose `start_off_s` has begun. It is lasting, since a stop removes this boot's facts.
    welcomed_in: Annotated[str | None, Fact(LASTING, NOW)] = None
    auto_state: Annotated[AutoState | None, Fact(BOOT, _when_no_reading_tells)] = None
    night_line: Annotated[bool | None, Fact(BOOT, SOON)] = None
    dusk: Annotated[bool | None, Fact(BOOT, SOON)] = None  # it is night by the ambient light
    # The temperature that the thermal cap goes by, while there is a cap.
    capped_at_c: Annotated[float | None, Fact(BOOT, SOON)] = None
    # The share of a warm lamp's light that the photodiode has seen, where that limits the drive.
    least_gain: Annotated[Amount, Fact(BOOT, SOON)] = 0.0

    budget: Annotated[Budget, Fact(LASTING, LATER, _add_budgets, _BUDGET_KEYS)] = Budget()
    # Which reservation of the whole budget this is, if there is one.
    reservation: Annotated[int | None, Fact(RUN, _when_reserved)] = None

    heat: Annotated[SavedHeat | None, Fact(LASTING, LATER)] = None
    # The `self_heating_c` and the `time_constant_s` that the heat was worked out with.
    heat_terms: Annotated[tuple[Amount, Amount] | None, Fact(LASTING, LATER)] = None
    # The wall clock's lead, if time spent switched off matters. A step must not pass for such time.
    wall_offset_s: Annotated[float | None, Fact(RUN, NOW)] = None
    # None while the lamps are warm enough for their heat not to matter.
    heat_inputs: Annotated[HeatInputs | None, Fact(RUN, _when_heat_is_stale)] = None
    correction: Annotated[Amount, Fact(LASTING, _when_far_off)] = 1.0


class SavedController(NamedTuple):
    lit_s: Annotated[Amount, Fact(LASTING, LATER, _add_counts)] = 0.0
    overdrive_s: Annotated[Amount, Fact(LASTING, LATER, _add_counts)] = 0.0
    strikes: Annotated[Count, Fact(LASTING, LATER, _add_counts)] = 0
    cold_strikes: Annotated[Count, Fact(LASTING, LATER, _add_counts)] = 0
    # The wall time and the kind of each fault.
    history: Annotated[tuple[tuple[Count, Fault], ...], Fact(LASTING, LATER, _join_histories)] = ()
    records: Annotated[tuple[FaultRecord, ...], Fact(LASTING, LATER, _add_records)] = ()
    replaced: Annotated[Replacement | None, Fact(LASTING, NOW)] = None
    # A trip often ends in a power cut, so the first fault of each kind does not wait.
    kinds_seen: Annotated[frozenset[Fault], Fact(RUN, SOON)] = frozenset()
    lock: Annotated[_Lock | None, Fact(LASTING, NOW, _keep_ours)] = None
    # A DS3881's LCOC outside our overdrive, which hides it from a daemon that starts meanwhile.
    lcoc: Annotated[_Lcoc | None, Fact(LASTING, NOW)] = None
    verified_as: Annotated[Count | None, Fact(LASTING, NOW)] = None  # for `trust_provisioning`
    memory: Annotated[ChipMemory, Fact(BOOT, NOW)] = ChipMemory()


class Saved(NamedTuple):
    display: SavedDisplay
    controllers: tuple[SavedController, ...]  # in the order of the configuration


Entry = TypeVar("Entry", SavedDisplay, SavedController)

FACTS: dict[type, dict[str, Fact]] = {
    kind: {name: type_.__metadata__[-1] for name, type_ in kind.__annotations__.items()}
    for kind in (SavedDisplay, SavedController)
}
_PRESSING: dict[tuple[type, Lifetime], list[tuple[int, Any]]] = {
    (kind, folder): [
        (index, fact.urgency)
        for index, fact in enumerate(facts.values())
        if fact.urgency is not LATER and (folder is BOOT or fact.lifetime is not BOOT)
    ]
    for kind, facts in FACTS.items()
    for folder in (LASTING, BOOT)
}


def merge(base: Saved, ours: Saved, disk: Saved) -> Saved:
    """Add to `ours` whatever `disk` has gained over `base`, the state that both began from.

    A start is a merge into nothing: `base` and `ours` then hold the defaults.
    """
    display = merge_entry(base.display, ours.display, disk.display, ours.display.chosen)
    controllers = tuple(
        # State from before the lamps were replaced is that of other lamps.
        mine if mine.replaced and mine.replaced != disks.replaced else merge_entry(was, mine, disks)
        for was, mine, disks in zip(
            base.controllers, ours.controllers, disk.controllers, strict=True
        )
    )
    return Saved(display, controllers)


def merge_entry(base: Entry, ours: Entry, disk: Entry, kept: tuple[str, ...] = ()) -> Entry:
    facts: Any = zip(FACTS[type(ours)].items(), base, ours, disk, strict=True)
    values: list[Any] = [
        mine if disks == was or name in kept else fact.merge(was, mine, disks)
        for (name, fact), was, mine, disks in facts
    ]
    return type(ours)(*values)


def urgency(before: Saved, after: Saved, written: Saved, folder: Lifetime) -> Urgency:
    """How soon the change from `before` to `after` must reach the folder of that lifetime."""
    most = LATER
    entries: Any = zip(
        (before.display, *before.controllers),
        (after.display, *after.controllers),
        (written.display, *written.controllers),
        strict=True,
    )
    for old, new, on_disk in entries:
        for index, rule in _PRESSING[type(new), folder]:
            if new[index] != old[index]:
                most = max(most, rule(on_disk[index], new[index]) if callable(rule) else rule)
    return most
