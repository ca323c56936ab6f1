"""Ask a person for what a luminance meter shows."""

import sys

from ccfld.cli import stderr
from ccfld.errors import CcfldError
from ccfld.tools.calibration.measure import Question
from ccfld.tools.logs import cells

_UNITS = "", "cd/m2", "cd/m²", "nit", "nits"


def ask_for_reading(question: Question, count: int, decimal: str | None) -> float | None:
    """None means a step back. A doubtful reading stands only if it is typed twice."""
    doubted = None
    while True:
        print(f"step {question.number} of {count}, cd/m²: ", end="", file=sys.stderr, flush=True)
        if not (line := sys.stdin.readline()):
            print(file=sys.stderr)
            raise CcfldError("the input ended before the last step")
        if line.strip().lower() in ("b", "back"):
            return None
        if (reading := _luminance(line.strip(), decimal)) is None:
            stderr.tell("type the luminance in cd/m², like 1250 or 12.5, or b to go back a step")
        elif reading != doubted and (doubt := question.doubt(reading)):
            stderr.tell(f"{doubt}; read the meter again, or type b to go back a step")
            doubted = reading
        else:
            return reading


def _luminance(text: str, decimal: str | None) -> float | None:
    # A typed point is a decimal point, so only 1,234 is in doubt.
    mark = decimal or (None if "," in text else ".")
    try:
        number, unit = cells.figure(text, lambda: mark, "use a decimal point and no comma")
    except ValueError:
        return None
    return number if number >= 0 and unit in _UNITS else None
