"""No lamp is enabled before its chip has the settings that protect it."""

from soak.checks.base import Check
from soak.facts import BLC, CH1D, CR1, LFSS, LOCE


class Settings(Check):
    def __init__(self, facts):
        super().__init__(facts)
        self._off = []

    def about_to_act(self, display):
        self._off = [chip for chip in display.chips if chip.is_ds3881 and not _may_run(chip)]

    def wrote(self, chip, register, code):
        if register == BLC and chip in self._off:
            self._judge(chip)

    def drove(self, display, verb):
        """A chip that PDN holds in reset takes no setting, and nor does one that is upset."""
        if not display.readings.power_down_holds_reset:
            for chip in self._off:
                if self.facts.calm_s(chip) and self.facts.now() - chip.upset_at > 0.05:
                    self._judge(chip)

    def _judge(self, chip):
        if _may_run(chip) and chip.provisioned[CR1] & ~chip.probe.peek(CR1) & (LOCE | LFSS):
            self.facts.fail(f"{chip.name}: enabled without its overcurrent detection or its clock")


def _may_run(chip):
    return not (chip.powered_down or chip.probe.peek(BLC) & CH1D)
