"""When to strike again a lamp that its chip has given up on."""

from math import inf

from ccfld.config.policies import Recovery
from ccfld.drivers.messages import HEALTHY_S


class Restrikes:
    """The tries of one controller."""

    def __init__(self) -> None:
        self.start_over()

    def start_over(self) -> None:
        self.tries = 0
        self._due_at = inf
        self._lit_at = inf

    def observe(self, settings: Recovery, now: float, *, given_up: bool, lit: bool) -> None:
        if now - self._lit_at >= HEALTHY_S:
            self.tries = 0
        self._lit_at = min(self._lit_at, now) if lit else inf
        if not given_up or self.tries >= settings.tries:
            self._due_at = inf
        elif self._due_at == inf:
            self._due_at = now + settings.first_wait_s * 2**self.tries

    def is_due(self, now: float) -> bool:
        return now >= self._due_at

    def count_try(self) -> None:
        self._due_at = inf
        self.tries += 1
