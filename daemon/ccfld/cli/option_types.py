"""Let an option take a value as a configuration does, and refuse it in the same words."""

import argparse
from collections.abc import Callable
from typing import TypeVar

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
