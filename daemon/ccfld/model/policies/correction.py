"""Learn from a light sensor how much more or less the lamps give than the table says.

The sensor's reading is divided by the light that the table expects of the present drive. That
*ratio* does not depend on what we do about it, so there is no feedback loop to tune, and a new
level needs no reading at all. Readings count only once the drive has stood still, and are judged
in batches against their own noise.
"""

from collections import deque
from math import exp, inf, log, sqrt
from typing import NamedTuple

# A factor of 2 either way, less the half step by which the nearest code may be brighter.
LEAST, MOST = 0.52, 2.0
# No lamp gives much more than a warm new one. Any more light is stray, and costs under a fifth.
MOST_GAIN = 1.22
OFFSET_LIGHT = 0.01  # what a sensor's offset or its resolution may amount to
LEAST_RATIO, _MOST_RATIO = 0.4, 3.0  # nothing is learned from a reading outside these
_DARK_RATIO = 0.01  # not even a frozen lamp gives this little
FAINT_LIGHT = 3 * OFFSET_LIGHT  # nothing is learned below this

_SENSOR_LAG_S = 0.5  # the time constant of the slowest sensor that we wait for
_SETTLED = 0.03
_BATCH_S, _BATCH_READINGS = 2.4, 3
_POOL_READINGS = 40
_DEAD_BAND = 0.015
_NOISE_SIGMAS = 4
_OTHER_CODES = 0.1  # a jump of the drive that no correction makes
_SUDDEN_FALL = 0.08  # one lamp in eight is more than this
_STUCK_AFTER = 0.2  # of changes to the drive that the sensor did not follow


class _Reading(NamedTuple):
    at: float
    drive: float
    ratio: float


class Measured(NamedTuple):
    gain: float  # the light over the drive
    faint: bool
    too_low: bool  # to act on, since the sensor may be dirty


def _mean_and_deviation(values: list[float]) -> tuple[float, float]:
    mean = sum(values) / len(values)
    return mean, sqrt(sum((value - mean) ** 2 for value in values) / (len(values) - 1))


class LaggingDrive:
    """The drive as a slow sensor would see it."""

    def __init__(self) -> None:
        self._drive = self._seen = 0.0
        self._since = -inf

    def observe(self, now: float, drive: float) -> None:
        self._seen, self._since, self._drive = self.at(now), now, drive

    def at(self, now: float) -> float:
        return self._drive + (self._seen - self._drive) * exp((self._since - now) / _SENSOR_LAG_S)


class Correction:
    def __init__(self) -> None:
        self.factor = 1.0  # the lamps' light over the table's, within our limits
        self.ratio = 1.0  # the same, as measured
        self.fault: str | None = None
        self._drive = 0.0
        self._seen = LaggingDrive()
        self._batch: list[_Reading] = []
        self._pool: deque[float] = deque(maxlen=_POOL_READINGS)  # ratios that agree
        self._last: _Reading | None = None  # the mean of the last batch
        self._unfollowed = 0.0
        self._floor = LEAST
        self._fallen_below = 0.0  # after a change, the next batch says whether it was a sudden fall
        self._moves: deque[float] = deque(maxlen=3)

    @property
    def measuring(self) -> bool:
        return bool(self._drive) and len(self._pool) < _POOL_READINGS

    @property
    def stuck(self) -> bool:
        return self._unfollowed > _STUCK_AFTER

    def load(self, factor: float) -> None:
        """What the sensor has shown since the start outranks a saved factor."""
        if not (self.fault or self._pool):
            self.factor = self.ratio = min(MOST, max(LEAST, factor))

    def observe_drive(self, now: float, drive: float) -> None:
        """0 stands for any light that is not the drive's, as when a lamp has failed."""
        self._seen.observe(now, drive)
        if abs(drive - self._drive) > _OTHER_CODES * drive:
            self._moves.clear()
            self._pool.clear()  # even if no reading falls into the time that the sensor lags
        self._drive = drive

    def observe_light(
        self, now: float, light: float, efficiency: float, *, known: bool
    ) -> Measured | None:
        """Return what a batch has shown, unless the sensor is blind.

        Unless the efficiency is `known`, a low reading may be a cold lamp's.
        """
        drive = self._drive
        if abs(self._seen.at(now) - drive) >= _SETTLED * drive:
            self._batch = []
            self._pool.clear()
            return None
        self._batch.append(_Reading(now, drive, light / (drive * efficiency)))
        if len(self._batch) < _BATCH_READINGS or now - self._batch[0].at < _BATCH_S:
            return None
        batch, self._batch = self._batch, []
        mean = _Reading(*(sum(column) / len(batch) for column in zip(*batch, strict=True)))
        gain, expected = mean.ratio * efficiency, drive * efficiency
        blind, too_low = mean.ratio < _DARK_RATIO, known and mean.ratio < LEAST_RATIO
        if blind or gain > _MOST_RATIO:
            if expected >= OFFSET_LIGHT:
                self._fail(f"it reads {mean.ratio:.0%} of the light that the lamps should give")
        elif expected >= OFFSET_LIGHT and self._is_stuck(mean):
            self._fail("its reading does not follow the lamps")
        elif expected >= OFFSET_LIGHT and too_low:
            self.fault = None
            self._unlearn()
        elif expected >= FAINT_LIGHT:
            self.fault = None
            if mean.ratio <= _MOST_RATIO:  # or else the temperature is false
                self._learn([reading.ratio for reading in batch], mean.ratio, efficiency)
        return None if blind else Measured(gain, drive * gain < FAINT_LIGHT, too_low)

    def _fail(self, reason: str) -> None:
        self.fault = self.fault or reason
        self._unlearn()

    def _unlearn(self) -> None:
        self.factor = self.ratio = 1.0  # what a failing sensor has taught us is suspect too
        self._pool.clear()

    def _is_stuck(self, mean: _Reading) -> bool:
        last, self._last = self._last or mean, mean
        asked = abs(log(mean.drive / last.drive))
        seen = abs(log(mean.drive * mean.ratio / (last.drive * last.ratio)))
        if asked < _DEAD_BAND:
            self._unfollowed *= seen < _SUDDEN_FALL
        else:
            self._unfollowed = self._unfollowed + asked if seen < asked / 3 else 0.0
        return self.stuck

    def _learn(self, ratios: list[float], mean: float, efficiency: float) -> None:
        if self._pool:
            usual, deviation = _mean_and_deviation(list(self._pool))
            noise = _NOISE_SIGMAS * deviation * sqrt(1 / len(ratios) + 1 / len(self._pool))
            if abs(mean - usual) > max(_DEAD_BAND * usual, noise):
                self._fallen_below = usual * (1 - _SUDDEN_FALL) - noise
                self._pool.clear()  # this batch may hold readings from both sides of the change
                return
        elif mean < self._fallen_below:
            # No lamp ages in seconds. One has failed unseen, or the sensor is covered.
            self._floor = min(self.factor, 1.0)
        self._fallen_below = 0.0
        self._pool.extend(ratios)
        ratio, deviation = _mean_and_deviation(list(self._pool))
        if ratio > self._floor * (1 - _SETTLED):
            self._floor = LEAST
        noise = _NOISE_SIGMAS * deviation / sqrt(len(self._pool)) / ratio
        if abs(ratio / self.ratio - 1) > max(_DEAD_BAND, noise, self._hunting_band()):
            self._moves.append(ratio / self.ratio - 1)
            self.ratio = ratio
            self.factor = min(MOST, MOST_GAIN / efficiency, max(self._floor, ratio))

    def _hunting_band(self) -> float:
        """Where no code gives the wanted light, we would go to and fro between the two nearest."""
        match list(self._moves):
            case [first, second, third] if first * second < 0 and second * third < 0:
                return 1.5 * min(abs(first), abs(second), abs(third))
        return 0.0
