"""Regulation never dazzles: no lamp gives much more light than its level stands for."""

from soak.checks.base import Check
from soak.facts import light_of

_BY_TABLE, _BY_SENSOR = 1.2, 2.0
_FOLLOWS_WITHIN_S = 0.5  # once the daemon has the chips to itself


class Dazzle(Check):
    def __init__(self, facts, actual_level):
        super().__init__(facts)
        self._actual_level = actual_level

    def job_ended(self, display):
        judged = display.regulated and display.can_work
        if not judged or (level := self._actual_level(display)) is None:
            return
        if min(map(self.facts.calm_s, display.chips)) < _FOLLOWS_WITHIN_S:
            return
        if self.facts.now() < self.facts.photodiode_decides_at:
            return
        config = display.config
        wanted = light_of(config, level)
        for chip in display.chips:
            light = max(lamp.light for lamp in chip.lamps)
            if light > wanted * (_BY_SENSOR if config.lamp_light else _BY_TABLE):
                self.facts.fail(f"{chip.name}: it dazzles with {light:.4f}, for {wanted:.4f}")
