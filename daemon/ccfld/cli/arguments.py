"""The kinds of value that several commands take."""

import argparse
import re

from ccfld.names import MAX_LEVEL


def signed_level(text: str) -> tuple[str, int]:
    """The sign, if there is one, and the level of 400, 40%, +10% or -25."""
    found = re.fullmatch(r"([+-]?)(?:(\d{1,9})|(\d{1,9}(?:[.,]\d+)?) ?%)", text.strip())
    if not found:
        raise argparse.ArgumentTypeError(f"{text!r} is not a level; write it like 400 or 40%")
    size = int(found[2] or float(found[3].replace(",", ".")) * MAX_LEVEL / 100 + 0.5)
    if size > MAX_LEVEL:
        raise argparse.ArgumentTypeError(f"{text!r} is out of range; the most is 1000, or 100%")
    return found[1], size


def level(text: str) -> int:
    sign, size = signed_level(text)
    if sign:
        raise argparse.ArgumentTypeError(f"{text!r} is a step; write a level, like 400 or 40%")
    return size


def count(text: str) -> int:
    if not (text.isdecimal() and len(text) < 10):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 to 999999999")
    return int(text)


def add_fade(parser: argparse.ArgumentParser, summary: str) -> None:
    parser.add_argument("--fade", metavar="MS", type=count, help=summary)


def add_switch(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "state", nargs="?", type=str.lower, choices=("on", "off"), help="without it, print which"
    )


def allow_negatives(parser: argparse.ArgumentParser) -> None:
    """Let -10% be a value. argparse takes it for an option, and has no public way to say so."""
    parser._negative_number_matcher = re.compile(r"-\d")
