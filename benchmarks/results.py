"""A line of the table, and the way that every time in it is taken."""

from collections.abc import Callable
from statistics import median, quantiles
from typing import NamedTuple


class Line(NamedTuple):
    what: str
    measured: str
    reference: str = ""
    ratio: str = ""
    target: str = ""
    holds: bool | None = None  # None where there is no target


def in_turns(rounds: int, *ways: Callable[[], list[float]]) -> list[list[float]]:
    """Each way's samples. Turns spread drift evenly, and a first round fills the caches."""
    for way in ways:
        way()
    samples: list[list[float]] = [[] for _ in ways]
    for _ in range(rounds):
        for way, its_samples in zip(ways, samples, strict=True):
            its_samples += way()
    return samples


def p99(samples: list[float]) -> float:
    return quantiles(samples, n=100)[-1]


def compare(
    what: str,
    ours: list[float],
    reference: list[float],
    unit: str,
    limit: float | None = None,
    statistic: Callable[[list[float]], float] = median,
) -> Line:
    figures = statistic(ours), statistic(reference)
    texts = (f"{figure:.{0 if figure >= 100 else 1 if figure >= 10 else 2}f}" for figure in figures)
    ratio = figures[0] / figures[1]
    line = Line(what, *(f"{text} {unit}" for text in texts), ratio=f"{ratio:.2f}×")
    return line._replace(target=f"{limit:g}×", holds=ratio <= limit) if limit else line
