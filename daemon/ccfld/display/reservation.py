"""Reserve overdrive's budget on the disk, since a killed daemon leaves the chip to run it out."""

from math import inf

from ccfld.model.overdrive import Budget, OverdrivePlan

_RELEASE_AFTER_S = 10  # so that a slider near overdrive's level does not write at each crossing


class Reservation:
    """`seconds` is what the saved state is to show as spent, or 0 for just what was used."""

    def __init__(self, overdrive: OverdrivePlan) -> None:
        self.seconds = 0.0
        self._overdrive = overdrive
        self._called_for_at = -inf

    @property
    def budget(self) -> Budget:
        """The one to save."""
        budget = self._overdrive.budget
        if not self.seconds:
            return budget
        return Budget(max(budget.spent_s, self.seconds), -self._overdrive.remaining_s)

    def update(self, now: float, *, asleep: bool) -> None:
        overdrive = self._overdrive
        if overdrive.called_for or overdrive.running:
            self._called_for_at = now
        elif asleep or now - self._called_for_at > _RELEASE_AFTER_S:
            self.seconds = 0
            return
        self.seconds = overdrive.settings.max_seconds if overdrive.settings else 0

    def release(self) -> None:
        self.seconds, self._called_for_at = 0, -inf
