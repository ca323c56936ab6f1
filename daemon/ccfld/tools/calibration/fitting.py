"""Draw curves through noisy readings."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from math import inf, log
from statistics import median
from typing import NamedTuple

from ccfld.model.policies.lines import interpolate

XY = tuple[float, float]


class _Line(NamedTuple):
    offset: float
    slope: float
    first: int  # the points that it was fitted to
    last: int

    def at(self, x: float) -> XY:
        return x, self.offset + self.slope * x


def relative_noise(points: Sequence[XY]) -> float:
    """The standard deviation of points that lie on a few straight lines, as a share of y."""
    triples = zip(points, points[1:], points[2:], strict=False)
    errors = [abs(y / interpolate([before, after], x) - 1) for before, (x, y), after in triples]
    return 1.2 * median(errors) if errors else 0.0  # the factor for a normal distribution


def polyline(points: Sequence[XY], tolerance: float) -> list[XY]:
    """The corners of a few straight lines through points of positive y.

    This is segmented least squares on relative errors. One more line is worth as much as
    mending one point that is off by `tolerance`.
    """
    best: list[tuple[float, list[_Line]]] = [(0.0, []), (inf, [])]  # by the count of points covered
    for last in range(1, len(points)):
        cost, line = min((best[line.first][0] + e, line) for e, line in _lines_to(points, last))
        best.append((cost + tolerance**2, [*best[line.first][1], line]))
    lines = best[-1][1]
    if len(lines) > 1:
        lines = [_flattened(line, points, tolerance) for line in lines]
    corners = [lines[0].at(points[0][0])]
    for left, right in pairwise(lines):
        turn = left.slope - right.slope
        x = (right.offset - left.offset) / turn if turn else inf
        if max(corners[-1][0], points[left.last - 1][0]) < x < points[right.first + 1][0]:
            corners.append(left.at(x))
        else:
            corners += [left.at(points[left.last][0]), right.at(points[right.first][0])]
    corners.append(lines[-1].at(points[-1][0]))
    return corners


def power_curve(points: Sequence[XY], tolerance: float) -> list[XY]:
    """The points, smoothed by a power law through the last and a polyline for what is left."""
    end_x, end_y = points[-1]
    logs = [(log(x / end_x), log(y / end_y)) for x, y in points]
    power = sum(x * y for x, y in logs) / sum(x * x for x, _ in logs)
    rest = polyline([(x, y / x**power) for x, y in points], tolerance)
    return [(x, interpolate(rest, x) * x**power) for x, _ in points]


def _lines_to(points: Sequence[XY], last: int) -> Iterator[tuple[float, _Line]]:
    """The best line through each run of points that ends at `last`, after its squared error."""
    w = wx = wy = wxx = wxy = 0.0
    for first in range(last, -1, -1):
        x, y = points[first]
        w, wx, wy = w + 1 / y**2, wx + x / y**2, wy + 1 / y
        wxx, wxy = wxx + (x / y) ** 2, wxy + x / y
        if first < last:
            slope = (w * wxy - wx * wy) / (w * wxx - wx**2)
            offset = (wy - slope * wx) / w
            yield last - first + 1 - offset * wy - slope * wxy, _Line(offset, slope, first, last)


def _flattened(line: _Line, points: Sequence[XY], tolerance: float) -> _Line:
    """A rise that is no more than noise would be taken for steps of light."""
    (_, low), (_, high) = line.at(points[line.first][0]), line.at(points[line.last][0])
    flat = line.last - line.first > 1 and abs(high - low) < low * tolerance
    return line._replace(offset=(low + high) / 2, slope=0) if flat else line


def rising(points: Sequence[XY]) -> list[XY]:
    """The nearest points whose y never falls: isotonic regression, by pooling neighbours."""
    pools: list[tuple[float, int]] = []
    for _, y in points:
        count = 1
        while pools and pools[-1][0] > y:
            mean, more = pools.pop()
            y, count = (y * count + mean * more) / (count + more), count + more
        pools.append((y, count))
    means = [mean for mean, count in pools for _ in range(count)]
    return [(x, mean) for (x, _), mean in zip(points, means, strict=True)]


def least(cost: Callable[[float], float], low: float, high: float) -> float:
    """Where `cost` is least between two positive bounds, by ever finer grids."""
    for _ in range(4):
        grid: list[float] = [low * (high / low) ** (n / 12) for n in range(13)]
        best = min(range(13), key=lambda n: cost(grid[n]))
        low, high = grid[max(0, best - 1)], grid[min(12, best + 1)]
    return grid[best]
