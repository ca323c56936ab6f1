"""The kinds of value that several commands take."""

import argparse
import re

from ccfld.names import LEAST_FACTOR, MAX_LEVEL, MOST_FACTOR


def signed_level(text: str) -> tuple[str, int]:
    """The sign, if there is one, and the level of 400, 40%, +10%, -25 or 10%-."""
    word = text.strip()
    if word.endswith(("+", "-")):  # as brightnessctl and amixer write a step
        word = word[-1] + word[:-1]
    found = re.fullmatch(r"([+-]?)(?:(\d{1,9})|(\d{1,9}(?:[.,]\d+)?) ?%)", word)
    if not found:
        raise argparse.ArgumentTypeError(f"{text!r} is not a level; write it like 400 or 40%")
    size = int(found[2] or float(found[3].replace(",", ".")) * MAX_LEVEL / 100 + 0.5)
    if size > MAX_LEVEL:
        raise argparse.ArgumentTypeError(f"{text!r} is out of range; the most is 1000, or 100%")
    return found[1], size


class Nits(float):
    """A luminance in cd/m²."""


def level_or_nits(text: str) -> tuple[str, int] | Nits:
    if found := re.fullmatch(r"(\d{1,6}(?:[.,]\d{1,2})?) ?(nits?|cd/m[2²])", text.strip().lower()):
        return Nits(found[1].replace(",", "."))
    return signed_level(text)


def factor(text: str) -> float:
    """Of 0.5 or 50%."""
    found = re.fullmatch(r"(\d{0,6}[.,]?\d{1,9}) ?(%?)", text.strip())
    value = float(found[1].replace(",", ".")) / (100 if found[2] else 1) if found else 0
    if not LEAST_FACTOR <= value <= MOST_FACTOR:
        span = f"{LEAST_FACTOR:g} to {MOST_FACTOR:g}"
        raise argparse.ArgumentTypeError(f"{text!r} is not a factor from {span}, like 0.5 or 50%")
    return value


def level(text: str) -> int:
    sign, size = signed_level(text)
    if sign:
        raise argparse.ArgumentTypeError(f"{text!r} is a step; write a level, like 400 or 40%")
    return size


def count(text: str) -> int:
    if not (text.isdecimal() and len(text) < 10):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 to 999999999")
    return int(text)


def milliseconds(text: str) -> int:
    """Of 500, 500ms, 2s or 0.5s. A fraction needs its unit, since 0.5 may well mean seconds."""
    found = re.fullmatch(r"(\d{1,9})|(\d{0,6}[.,]?\d{1,3}) ?(ms|s)", text.strip().lower())
    if found and found[1]:
        return int(found[1])
    if found and (ms := float(found[2].replace(",", ".")) * (1 if found[3] == "ms" else 1e3)) < 1e9:
        return round(ms)
    raise argparse.ArgumentTypeError(f"{text!r} is not a duration; write it like 500ms or 2s")


def add_fade(parser: argparse.ArgumentParser, summary: str) -> None:
    summary += ": 500ms, 2s, or milliseconds with no unit"
    parser.add_argument("--fade", metavar="TIME", type=milliseconds, help=summary)


def add_displays(parser: argparse.ArgumentParser, summary: str = "") -> None:
    """The command finds their names in `displays`."""
    parser.add_argument(
        "-d",
        "--display",
        dest="displays",
        metavar="NAME",
        action="append",
        default=[],
        help=summary or "which display, or all; repeat it for several",
    )


def add_display(parser: argparse.ArgumentParser) -> None:
    """For a command that takes only one. It finds the name, or None, in `display`."""
    add_displays(parser, "which display, if there are several")
    parser.set_defaults(display=None)


def allow_negatives(parser: argparse.ArgumentParser) -> None:
    """Let -10% be a value. argparse takes it for an option, and has no public way to say so."""
    parser._negative_number_matcher = re.compile(r"-\d")
