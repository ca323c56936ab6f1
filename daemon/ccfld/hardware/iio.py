"""Choose one of an IIO device's inputs, by its number, its name or its label."""

import errno
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ccfld.hardware import sysfs
from ccfld.hardware.ports import SensorRef

# These names stand for the quantity itself, and so may be chosen unasked.
_PLAIN_NAMES = ("", "ambient", "both", "clear", "object")
# These are a part of the spectrum or a statistic, even where the device has nothing else.
_PARTIAL_NAME = re.compile(r"ir|d?uv[ab]?|red|green|blue|(.*_)?(mean|peak|trough)")


class Input(NamedTuple):
    """The file in_<kind><digits>_<name>_<form>. Sorting puts the best first."""

    number: int
    rank: int
    name: str
    form: str  # "input" is in the kind's unit, and "raw" needs a scale
    kind: str
    digits: str

    @property
    def stems(self) -> list[str]:
        """From its own to that of all of its kind."""
        indexed = f"in_{self.kind}{self.digits}"
        return [f"{indexed}_{self.name}" if self.name else indexed, indexed, f"in_{self.kind}"]


def find_input(folder: Path, kinds: tuple[str, ...], sensor: SensorRef) -> Input:
    """`kinds` has the best first."""
    pattern = re.compile(rf"in_({'|'.join(kinds)})(\d*)(?:_(.+))?_(input|raw)")
    inputs = sorted(
        Input(
            int(match[2] or 0), kinds.index(match[1]), match[3] or "", match[4], *match.group(1, 2)
        )
        for path in folder.glob("in_*")
        if (match := pattern.fullmatch(path.name))
    )
    if isinstance(sensor.channel, str):
        wanted = sensor.channel.casefold()
        fitting = [one for one in inputs if wanted in map(str.casefold, _names(folder, one))]
    else:
        fitting = [one for one in inputs if sensor.channel in (None, one.number)]
        if plain := [one for one in fitting if one.name in _PLAIN_NAMES]:
            return plain[0]
        fitting = [one for one in fitting if not _PARTIAL_NAME.fullmatch(one.name)]
    # A guess among a power chip's thermistors could take the processor for the lamp.
    if len({one.stems[0] for one in fitting}) == 1:
        return fitting[0]
    choices = dict.fromkeys(_choice(folder, one, inputs) for one in inputs)
    advice = f"choose from {', '.join(choices)}" if choices else "choose another device"
    if fitting:
        text = f"{folder} has several such {sensor.quantity} channels; set channel, and {advice}"
        raise OSError(errno.ENOTUNIQ, text)
    raise OSError(errno.ENOENT, f"{folder} has no such {sensor.quantity} channel; {advice}")


def _names(folder: Path, one: Input) -> list[str]:
    """Its name, if any, or else its label, comes first."""
    stem = one.stems[0]
    names = [one.name] if one.name else []
    with suppress(OSError):
        names.append(sysfs.read(folder / f"{stem}_label"))
    return [*names, stem, stem.removeprefix("in_"), f"{stem}_{one.form}"]


def _choice(folder: Path, one: Input, inputs: list[Input]) -> str:
    """How a configuration can ask for just this one."""
    name = _names(folder, one)[0]
    others = [other for other in inputs if other.stems[0] != one.stems[0]]
    if name == one.stems[0] and all(other.number != one.number for other in others):
        return str(one.number)
    return repr(one.stems[0] if any(name in _names(folder, other) for other in others) else name)
