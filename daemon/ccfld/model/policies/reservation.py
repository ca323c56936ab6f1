"""Reserve overdrive's budget on the disk, since a killed daemon leaves the chip to run it out."""

from math import inf
from typing import Any

from ccfld.model.policies.overdrive import OverdrivePlan
from ccfld.model.saved import Budget, Saved

_RELEASE_AFTER_S = 10  # so that a slider near overdrive's level does not write at each crossing


class Reservation:
    def __init__(self) -> None:
        self._seconds = 0.0  # what the saved state shows as spent, or 0 for just what was used
        self._number = 0
        self._called_for_at = -inf
        self._on_disk: tuple[Saved, ...] = ()

    def facts(self, overdrive: OverdrivePlan) -> dict[str, Any]:
        budget = overdrive.budget
        if not self._seconds:
            return {"budget": budget}
        reserved = Budget(max(budget.spent_s, self._seconds), -overdrive.remaining_s)
        return {"budget": reserved, "reservation": self._number}

    def update(self, overdrive: OverdrivePlan, now: float, *, idle: bool) -> None:
        """`idle` says that the daemon sleeps or stops, so that no slider can be moving."""
        if overdrive.called_for or overdrive.running:
            self._called_for_at = now
        elif idle or now - self._called_for_at > _RELEASE_AFTER_S:
            self._seconds = 0
            return
        seconds = overdrive.settings.max_seconds if overdrive.settings else 0
        self._number += seconds > self._seconds
        self._seconds = seconds

    def release(self) -> None:
        self._seconds, self._called_for_at = 0, -inf

    def observe_disk(self, candidates: tuple[Saved, ...]) -> None:
        self._on_disk = candidates

    def is_on_disk(self, lcocs: list[int | None]) -> bool:
        """Overdrive hides each chip's own LCOC, so the disk must have those too."""
        if not (self._seconds and self._on_disk) or None in lcocs:
            return False
        return all(
            display.reservation == self._number and [c.lcoc for c in controllers] == lcocs
            for display, controllers in self._on_disk
        )
