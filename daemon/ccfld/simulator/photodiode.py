"""A sensor that sees a panel's lamps, with the flaws of a real one."""

from math import exp
from random import Random

from ccfld.simulator.spec import PhotodiodeSpec


class Photodiode:
    def __init__(self, spec: PhotodiodeSpec, time_s: float) -> None:
        self.spec = spec
        self._random = Random(spec.seed)
        self._seen = self._reading = 0.0
        self._seen_at_s = time_s

    def follow(self, time_s: float, light: float) -> None:
        """Take in that the lamps have given `light` since the last call."""
        lag_s = self.spec.lag_s
        left = exp((self._seen_at_s - time_s) / lag_s) if lag_s else 0.0
        self._seen, self._seen_at_s = light + (self._seen - light) * left, time_s

    def change(self, spec: PhotodiodeSpec) -> None:
        self.read()  # which is what it will stick at
        if spec.seed != self.spec.seed:
            self._random.seed(spec.seed)
        self.spec = spec

    def read(self) -> float | None:
        """None if it does not answer."""
        spec = self.spec
        if spec.state == "ok":
            reading = max(0.0, spec.full_reading * self._seen * self._random.gauss(1, spec.noise))
            reading += spec.stray
            step = spec.resolution
            self._reading = step * round(reading / step) if step else reading
        elif spec.state == "blind":
            self._reading = 0.0
        return None if spec.state == "dead" else self._reading
