"""No request and no sensor's reading takes an `always_on` display below its minimum."""

from soak.checks.base import Check
from soak.checks.light import NEAREST
from soak.facts import light_of

_RESTORED_S = 0.5


class Minimum(Check):
    """Sleep, a self-test and a fault of the hardware may. The soak's heat caps no level so low."""

    def job_ended(self, display):
        facts, config = self.facts, display.config
        if not (config.always_on and display.can_work) or display.under_test or facts.asleep:
            return
        if facts.supply or facts.now() - facts.supply_since < _RESTORED_S:
            return
        if any(chip.was_broken or facts.calm_s(chip) < _RESTORED_S for chip in display.chips):
            return
        least = light_of(config, config.min_level) * (1 - NEAREST)
        for chip in display.chips:
            if (drive := min(lamp.drive for lamp in chip.lamps)) < least:
                facts.fail(f"{chip.name}: drive is {drive:.4f}, under the minimum of {least:.4f}")
