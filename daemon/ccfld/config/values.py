"""Single values as people type them: what is clear is accepted, and the rest gets its fix."""

import math
import os
import re
from collections.abc import Callable, Iterable
from typing import Annotated

from ccfld.chips.parts import PARTS
from ccfld.config.table import Check
from ccfld.hardware.ports import BusRef
from ccfld.names import MAX_LEVEL
from ccfld.text import legible

_DEVICE_TREES = ("/proc/device-tree/", "/sys/firmware/devicetree/")


def show(value: object) -> str:
    """A value as the file spells it, cut to a length that suits a message."""
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and abs(value) > 1e59:
        return "a huge number"  # too long even for str()
    text = f'"{value}"' if isinstance(value, str) else str(value).lower()
    return text if len(text) <= 60 else text[:57] + "..."


def suggest(word: str, choices: Iterable[str]) -> str:
    from difflib import get_close_matches  # which a start with no mistake does not need

    options = list(choices)
    plausible = [option for option in options if _could_mean(word[:100], option)]
    # Two swapped characters are the likeliest slip, and difflib thinks little of them.
    close = [option for option in options if sorted(option) == sorted(word)]
    close += get_close_matches(word[:100], plausible, n=1, cutoff=0)
    return f"did you mean {close[0]}?" if close else f"use one of {', '.join(options)}"


def _could_mean(word: str, option: str) -> bool:
    """Judge by the words in which the two differ, since a shared unit says nothing."""
    from difflib import get_close_matches

    typed, meant = (re.split(r"[_\W]+", text.lower()) for text in (word, option))
    extra = "".join(part for part in typed if part not in meant)
    lacking = "".join(part for part in meant if part not in typed)
    if not extra:
        return any(typed)
    if not lacking:
        return len(meant) > 1
    return (
        len({*typed} & {*meant}) > 1
        or lacking.startswith(extra)
        or sorted(extra) == sorted(lacking)
        or bool(get_close_matches(extra, [lacking], cutoff=0.7))
    )


def number(value: object) -> float:
    if isinstance(value, str) and re.fullmatch(r"\s*[+-]?\d{1,15}(\.\d+)?\s*", value):
        return float(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{show(value)} is not a number; write digits alone, in the key's unit")
    if abs(value) > 1e15 or math.isnan(value):
        raise ValueError(f"{show(value)} is not a usable number; write the real figure")
    return value


def whole(value: object) -> int:
    figure = number(value)
    if figure != int(figure):
        raise ValueError(f"{show(value)} is not a whole number; write {round(figure)}")
    return int(figure)


def one_of(*options: str | float) -> Callable[[object], str | float]:
    """Match one of `options` whatever its letter case, and whether or not a number is quoted."""
    spelt = {f"{o:g}" if isinstance(o, int | float) else o: o for o in options}

    def choose(value: object) -> str | float:
        try:
            word = f"{number(value):g}"
        except ValueError:
            word = value.strip().lower().replace("_", "-") if isinstance(value, str) else ""
        if word in spelt:
            return spelt[word]
        listed = ", ".join(show(option) for option in options)
        raise ValueError(f"{show(value)} is not a choice here; use one of {listed}")

    return choose


def flag_or(*words: str) -> Callable[[object], bool | str]:
    """True or false, in any spelling that a plain flag may have, or one of `words`."""

    def choose(value: object) -> bool | str:
        word = f"{value:g}" if isinstance(value, float) else str(value).strip().lower()
        if word in words:
            return word
        if word in ("true", "t", "yes", "y", "on", "1"):
            return True
        if word in ("false", "f", "no", "n", "off", "0"):
            return False
        listed = ", ".join(show(option) for option in words)
        raise ValueError(f"{show(value)} is not a choice here; use true, false or one of {listed}")

    return choose


def choice(*options: str | float) -> Check:
    """Make a field take one of `options`, and tell the JSON Schema so."""
    kinds = {type(option) for option in options}
    kind = "string" if kinds == {str} else "integer" if kinds == {int} else None
    return Check(one_of(*options), enum=list(options), **({"type": kind} if kind else {}))


def chip_name(value: object) -> str:
    """A part, by its name or by a full ordering number such as DS3881E+T&R."""
    word = re.sub(r"[\s-]", "", value.upper() if isinstance(value, str) else show(value))
    found = re.fullmatch(r"(DS\d{4})(?:[A-Z+/][A-Z+&/]*)?", word)
    if found and found[1] in PARTS:
        return found[1]
    raise ValueError(f"{show(value)} is not a chip that ccfld knows; {suggest(word, PARTS)}")


def address(value: object) -> int:
    """A 7-bit address: 0x50, or in quotes "0x50", "50h", "50" (as i2cdetect) or "1010000b"."""
    if isinstance(value, str):
        word = value.strip().lower()
        if found := re.fullmatch(r"(?:0b)?([01]{7,8})b?", word):
            code = int(found[1], 2)
        elif found := re.fullmatch(r"(?:0x)?([0-9a-f]{1,4})h?", word):
            code = int(found[1], 16)
        else:
            raise ValueError(f"{show(value)} is not an address; write it like 0x50")
        if word in ("80", "81", "82", "83"):
            raise ValueError(f"{show(value)} looks decimal; write {int(word):#x}")
    else:
        code = whole(value)
        if 50 <= code <= 53:
            raise ValueError(f"{code} is decimal, which is {code:#x}; write 0x{code}")
    if 0xA0 <= code <= 0xA7:
        raise ValueError(f"0x{code:02X} is an 8-bit address; write {code >> 1:#x}")
    if not 0x50 <= code <= 0x53:
        raise ValueError(f"{code:#x} is not an address of these chips; they are at 0x50 to 0x53")
    return code


def bus(value: object) -> BusRef:
    """1, "i2c-1", a device path, an adapter's name, { adapter = ... } or { of_node = ... }."""
    if isinstance(value, BusRef):
        return value
    if isinstance(value, dict):
        match list(value.items()):
            case [("adapter", str(adapter))]:
                return BusRef("adapter", text(adapter))
            case [("of_node", str(node))]:
                return BusRef("of_node", text(node))
        raise ValueError('write { adapter = "its name" } or { of_node = "its device-tree node" }')
    if isinstance(value, str):
        word = text(value)
        if found := re.fullmatch(r"(?:(?:/dev/)?i2c[-_/ ]?)?(\d{1,7})", word, re.IGNORECASE):
            return bus(int(found[1]))
        if word.startswith(_DEVICE_TREES):
            return BusRef("of_node", word)
        if word.startswith("/"):
            return BusRef("path", os.path.normpath(word))
        return BusRef("adapter", word)
    if (index := whole(value)) < 0:
        raise ValueError(f"{index} is not a bus number; `i2cdetect -l` lists them")
    return BusRef("path", f"/dev/i2c-{index}")


def text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{show(value)} is not text; write a name in quotes")
    if not value.strip() or len(value) > 1024 or legible(value) != value:
        raise ValueError(f"{show(value)} is empty, too long or holds a control character")
    return value.strip()


def name(value: object) -> str:
    """A display's or a controller's name, which ends a D-Bus object path."""
    word = text(value)
    if not re.fullmatch(r"[A-Za-z0-9_]{1,64}", word):
        fixed = re.sub(r"[^A-Za-z0-9_]", "_", word)[:64]
        raise ValueError(f'a name has up to 64 letters, digits and underscores; write "{fixed}"')
    return word


def hertz(low: float, high: float) -> Check:
    def check(value: object) -> float:
        hz = number(value)
        if low <= hz * 1000 <= high:
            raise ValueError(f"{hz:g} looks like kHz, and this key is in Hz; write {hz * 1000:g}")
        if not low <= hz <= high:
            raise ValueError(f"{hz:g} Hz is beyond these chips; use {low:g} to {high:g}")
        return hz

    return Check(check, type="number", minimum=low, maximum=high)


def hertz_or_span(low: float, high: float) -> Check:
    one = hertz(low, high)

    def check(value: object) -> float | tuple[float, float]:
        if not isinstance(value, list | tuple):
            return float(one.read(value))
        if len(value) != 2 or (ends := [one.read(end) for end in value])[0] >= ends[1]:
            raise ValueError("a span is its lowest and then its highest frequency, like [100, 120]")
        return ends[0], ends[1]

    span = {"type": "array", "items": one.schema, "minItems": 2, "maxItems": 2}
    return Check(check, anyOf=[one.schema, span])


def between(low: float, high: float, integer: bool = False) -> Check:
    """Bound a number, and tell the JSON Schema so."""

    def check(value: object) -> float:
        figure = whole(value) if integer else number(value)
        if not low <= figure <= high:
            raise ValueError(f"{figure:g} is out of range; use {low:g} to {high:g}")
        return figure

    return Check(check, type="integer" if integer else "number", minimum=low, maximum=high)


def known_format(newest: int) -> Check:
    def check(value: object) -> int:
        if (version := whole(value)) > newest:
            raise ValueError(f"this ccfld reads format {newest}; install a newer one")
        if version < 1:
            raise ValueError(f"there is no format {version}; write {newest}")
        return version

    return Check(check, type="integer", minimum=1, maximum=newest)


CELSIUS = between(-60, 150)
LUX = between(0, 200_000)

Level = Annotated[int, between(0, MAX_LEVEL, integer=True)]
Celsius = Annotated[float, CELSIUS]
Lux = Annotated[float, LUX]
Text = Annotated[str, Check(text)]
Name = Annotated[str, Check(name)]
