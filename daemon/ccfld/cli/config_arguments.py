"""Let an option take a value as a configuration does, and refuse it in the same words.

These are apart from `arguments` so that the everyday commands need not import `config`.
"""

import argparse
from collections.abc import Callable
from typing import TypeVar

from ccfld.config import values
from ccfld.text import printable

T = TypeVar("T")


def checked(parse: Callable[[str], T]) -> Callable[[str], T]:
    """argparse would replace the text of a ValueError with "invalid value"."""

    def convert(word: str) -> T:
        try:
            return parse(word)
        except ValueError as error:
            raise argparse.ArgumentTypeError(printable(str(error))) from None

    return convert


def quantity(unit: str, low: float, high: float) -> Callable[[str], float]:
    """A number as an engineer writes it: 50000, 50k or 50kHz."""

    def parse(word: str) -> float:
        digits = word.strip().lower().removesuffix(unit.lower()).strip()
        figure = values.number(digits.removesuffix("k")) * (1000 if digits.endswith("k") else 1)
        if not low <= figure <= high:
            in_kilo = unit == "Hz" and low <= figure * 1000 <= high
            fix = f"write {figure:g}k" if in_kilo else f"use {low:g} to {high:.0f}"
            raise ValueError(f"{figure:g} {unit} is out of range; {fix}")
        return figure

    return checked(parse)
