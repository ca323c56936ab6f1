"""What the lamps must be doing once nothing interferes."""

from collections import Counter
from math import isclose, prod

from soak.checks.base import Check
from soak.facts import BLC, CH1D, CR2, EMIC, FAULT_RT, SR1, light_of

NEAREST = 0.035  # half the widest step between two lights, and a little
_DAC_STEP = 3.3 / 4096 / 1.5
_CAPS = {25: 1000, 70: 1000, 85: 600, 95: 300}  # the default table, at the soak's temperatures


class Light(Check):
    def __init__(self, facts):
        super().__init__(facts)
        self._failures = Counter()
        self._failing = set()

    def read(self, chip, register, code):
        if register == SR1:
            self.sensed(chip, code & FAULT_RT)

    def wrote(self, chip, register, code):
        if register == BLC and code & CH1D:
            self.sensed(chip, False)

    def sensed(self, chip, active):
        if not active:
            self._failing.discard(chip)
        elif chip not in self._failing:
            self._failing.add(chip)
            self._failures[chip] += 1

    def may_await_a_person(self, display):
        """Whether a lamp has failed in a way that the daemon must not, or cannot, undo."""
        config = display.config
        if not any(chip.was_broken for chip in display.chips):
            return False
        if any(self._failures[chip] > config.restrikes.tries for chip in display.chips):
            return True
        if display.is_ds3881:
            return any(
                c.may_be_worn or (c.was_broken and c.detects_overcurrent) for c in display.chips
            )
        wired = config.enable_line and config.controller[0].fault_line
        return not wired or any(chip.detects_overcurrent for chip in display.chips)

    def complaint(self, display, view):
        """What is wrong with its light, or None. The daemon's `view` fills in what is unknown."""
        wishes, config, brightness = display.wishes, display.config, view.level
        if wishes.level not in (None, brightness):
            return f"{display.name}: Brightness is {brightness}, and {wishes.level} was asked for"
        if wishes.scales is None:
            wishes.scales = {scale.name: scale.factor for scale in view.scales}
        level = min(display.level_for(brightness, prod(wishes.scales.values())), self._cap(config))
        low = high = light_of(config, level) if display.lit else 0.0
        if display.regulated and display.lit:  # `Dazzle` judges its light
            low /= 2 if config.lamp_light else 1
            high = light_of(config, self._cap(config))
        called_for = config.overdrive and (display.regulated or level > config.overdrive.min_level)
        if called_for and self.facts.celsius < 8:
            high *= config.overdrive.max_percent / 100
        slack = _DAC_STEP if config.brightness.via == "bright-dac" and display.lit else 0.0
        for chip in display.chips:
            for lamp in chip.lamps:
                if not low * (1 - NEAREST) - slack <= lamp.drive <= high * (1 + NEAREST) + slack:
                    return f"{chip.name}: drive is {lamp.drive:.4f}, and should be {low:.4f}"
            if chip.is_ds3881 and not chip.held_in_reset and (wrong := _wrong_setting(chip)):
                return f"{chip.name}: {wrong}"
        if wishes.dimming_hz and display.lit:
            hz = 1 / self.facts.board.circuit.world.pwms[config.brightness.pwm].period_s
            if not isclose(hz, wishes.dimming_hz, rel_tol=1e-4):
                return f"{display.name}: the bursts come at {hz:.1f} Hz"
        return None

    def _cap(self, config):
        return _CAPS.get(self.facts.celsius, 1000) if config.temperature else 1000


def _wrong_setting(chip):
    for register in range(0xF0, (EMIC if chip.spreads else CR2) + 1):
        if chip.probe.peek(register) != chip.provisioned[register]:
            return f"{register:02X}h is not as configured"
    wishes, hz = chip.display.wishes, chip.display.config.lamp_frequency_hz
    stepped = chip.display.lit and wishes.step_percent is not None and not chip.spreads
    if stepped and not isclose(chip.probe.lamp_hz, hz * (1 + wishes.step_percent / 100)):
        return f"the lamp runs at {chip.probe.lamp_hz:.0f} Hz"
    return None
