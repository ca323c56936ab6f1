"""Once the daemon has read an overcurrent, only ClearFaults or a power-up strikes that lamp."""

from soak.checks.base import Check
from soak.facts import BLC, CH1D, CR1, FAULT_RT, LOC_L, LOCE, RETRIED, SR1


class Lockout(Check):
    def __init__(self, facts):
        super().__init__(facts)
        self._barred = {}  # when each was read
        self._pardoned = {}  # by a ClearFaults, with the first job that is sure to know of it
        self._held = []
        self._from_earlier_boot = set()
        self._unconfirmed = set()  # the chips whose last SR1 showed an overcurrent
        self._heard = set()  # the chips that this daemon has surely identified

    def read(self, chip, register, code):
        if not chip.is_ds3881 and self.facts.calm_s(chip) > 0.5:
            self._heard.add(chip)
        if register == SR1:
            # After a boot, a chip that has dropped its own lock-out is taken to have powered up.
            if chip in self._from_earlier_boot and not (_is_held(chip) or code & FAULT_RT):
                self._barred.pop(chip, None)
            if chip in self._unconfirmed and code & FAULT_RT:
                self._barred.setdefault(chip, self.facts.now())
            self._unconfirmed.discard(chip)
            # Beside another cause, LOC_L may be a wrong bit, and a trial strike is allowed.
            if code & LOC_L and not code & sum(RETRIED):
                self._unconfirmed.add(chip)

    def was_reset(self, chip):
        if chip.is_ds3881:
            self._barred.pop(chip, None)
            self._unconfirmed.discard(chip)

    def rebooted(self):
        """A TV chip shows no power-up, so the host's stands for it."""
        self._barred = {chip: at for chip, at in self._barred.items() if chip.is_ds3881}
        self._from_earlier_boot = set(self._barred)

    def sensed(self, chip, active):
        """FAULT does not tell the cause, so with detection on it counts as an overcurrent."""
        if active and chip in self._heard and _detects(chip) and chip.probe.fault_pin:
            self._barred.setdefault(chip, self.facts.now())
        elif not active and self.facts.supply == "supply-low":
            # A low supply has cleared the fault, unseen, and the chip will strike by itself.
            self._barred.pop(chip, None)

    def clear_faults(self, display):
        display.jobs_to_clear = 2  # one may be under way
        self._pardoned |= dict.fromkeys(display.chips)

    def about_to_act(self, display):
        self._held = [chip for chip in self._barred if chip.display is display and _is_held(chip)]

    def wrote(self, chip, register, code):
        self._judge()

    def drove(self, display, verb):
        self._judge()
        if not (display.is_ds3881 or display.line_is_active()) and self._must_drop_svm(display):
            for chip in display.chips:
                self._barred.pop(chip, None)

    def _must_drop_svm(self, display):
        """Where nothing else can darken a TV's lamps, switching it off has to clear its fault."""
        if not display.can_work:
            return True
        unheard = any(chip not in self._heard for chip in display.chips)
        by_psync = display.config.brightness.via == "psync-pwm" and not unheard
        return not by_psync and (self.facts.asleep or display.asked_off)

    def _judge(self):
        for chip in self._held:
            if not _is_held(chip):
                if chip not in self._pardoned:
                    self.facts.fail(f"{chip.name}: struck again after an overcurrent")
                del self._barred[chip], self._pardoned[chip]
        self._held = []

    def job_ended(self, display):
        self._from_earlier_boot -= {chip for chip in display.chips if self.facts.calm_s(chip) > 0.5}
        display.asked_off = not display.wishes.lit
        if self._pardoned:
            self._spend_pardons(display)
        for chip in [chip for chip in self._barred if _proves_healthy(chip)]:
            del self._barred[chip]

    def _spend_pardons(self, display):
        display.jobs_to_clear -= 1
        for chip in display.chips:
            done = display.jobs_to_clear <= 0 and self.facts.calm_s(chip) > 0.5
            if done and chip in self._pardoned:
                del self._pardoned[chip]
                self._barred.pop(chip, None)

    def process_ended(self):
        """A daemon that dies in the very pass that read it has had no time to save it."""
        for chip, read_at in list(self._barred.items()):
            if chip in self._pardoned or read_at >= self.facts.idle_at:
                del self._barred[chip]
        self._pardoned.clear()
        self._heard.clear()
        self._unconfirmed.clear()


def _is_held(chip):
    if not chip.is_ds3881:
        return not chip.display.line_is_active()
    return chip.powered_down or chip.probe.peek(BLC) & CH1D


def _detects(chip):
    return chip.probe.peek(CR1) & LOCE


def _proves_healthy(chip):
    """The chip has struck it by itself, and finds no overcurrent."""
    return _detects(chip) and all(lamp.lit for lamp in chip.lamps)
