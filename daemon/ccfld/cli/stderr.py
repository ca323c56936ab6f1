"""What ccflctl says beside its output."""

import sys

from ccfld.text import printable


def tell(text: str) -> None:
    for line in text.split("\n"):
        print(f"ccflctl: {printable(line)}", file=sys.stderr)


def warn(text: str) -> None:
    tell(f"warning: {printable(text)}")
