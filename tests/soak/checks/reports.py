"""Every fault that was read, or that lasts, is reported; and none is reported without a cause."""

from soak.checks.base import Check
from soak.facts import CR2, FAULT_RT, LAMP_FAULTS, LOC_L, PDNE, RETRIED, SR1

_SUPPLY = {0x40: "supply-low", 0x80: "supply-high"}
_INVERTED = {False: 0, "low": 0x40, "high": 0x80, True: 0xC0}
_PATIENCE_S = 1.3  # three of the slowest polls
_SENSOR_PATIENCE_S = 5.0


class Reports(Check):
    def __init__(self, facts):
        super().__init__(facts)
        self._seen = []  # in this pass: a chip, and the kinds of which one must be reported
        self._seen_down = {}  # PDNE, as it last crossed the bus
        self._lasting = {}
        self._last_sr1 = {}  # with its job

    def read(self, chip, register, code):
        if register == CR2:
            self.wrote(chip, register, code)
        if register != SR1:
            return
        code ^= _INVERTED[chip.spec.supply_bits_inverted]
        job, before = self._last_sr1.get(chip, (None, 0))
        self._last_sr1[chip] = self.facts.job, code
        for bit, kind in RETRIED.items():
            if code & bit:
                self._saw(chip, {kind})
        # All else counts once a second read in the pass has shown the same real-time bits.
        if job != self.facts.job or (code ^ before) & (FAULT_RT | sum(_SUPPLY)):
            return
        # In power-down all circuitry but I2C is off, so the comparators' bits mean nothing.
        if not (chip.powered_down or self._seen_down.get(chip)):
            for bit, kind in _SUPPLY.items():
                if code & bit:
                    self._saw(chip, {kind})
        if before & LOC_L and not before & sum(RETRIED):  # or else it may be a wrong bit
            self._saw(chip, {"overcurrent"})
        # FAULT_RT stays set from an old failure if the lamp has since burnt only below regulation.
        if code & FAULT_RT and chip.lamps[0].failed:
            self._saw(chip, LAMP_FAULTS)

    def garbled(self, chip):
        self._last_sr1.pop(chip, None)  # the reads on either side of it do not confirm each other

    def wrote(self, chip, register, code):
        if register == CR2:
            self._seen_down[chip] = code & PDNE

    def sensed(self, chip, active):
        if active and not chip.is_ds3881:  # whose SR1 says which chip on the line is at fault
            self._saw(chip, LAMP_FAULTS)

    def _saw(self, chip, kinds):
        if not kinds & chip.reported:
            self._seen.append((chip, kinds))

    def job_ended(self, display):
        for chip, kinds in self._seen:
            if not (kinds & chip.reported or self.facts.stopping):
                self.facts.fail(f"{chip.name}: {_either(kinds)} was read, and is not reported")
        self._seen.clear()

    def process_ended(self):
        self._seen.clear()
        self._lasting.clear()

    def raised(self, chip, fault):
        if fault not in chip.may_report:
            self.facts.fail(f"{chip.name}: {fault} is reported without a cause")

    def inspect(self):
        facts, now = self.facts, self.facts.now()
        lasting = {}
        for chip in facts.chips.values():
            for kinds, episode, patience_s in self._present(chip):
                key = chip, episode
                since = lasting[key] = max(self._lasting.get(key, now), facts.watched_since)
                if now - max(since, facts.stalled_until) > patience_s and not kinds & chip.reported:
                    facts.fail(f"{chip.name}: {_either(kinds)} lasts, and is not reported")
        self._lasting = {key: since for key, since in lasting.items() if since <= now}

    def _present(self, chip):
        """Each fault on the board now, with a value that changes whenever it may have paused."""
        facts = self.facts
        if chip.outages.total():
            yield {"unreachable"}, ("away", chip.upset_at), _PATIENCE_S
            readable = not chip.is_ds3881 and chip.spec.fault_line
        else:
            readable = chip.is_ds3881 or chip.spec.fault_line
            if chip.is_ds3881 and facts.supply and not chip.powered_down:
                episode = "supply", facts.supply_since, chip.upset_at, chip.display.acted_at
                yield {facts.supply}, episode, _PATIENCE_S
            if chip.unprovisioned_tv:
                yield {"needs-provisioning"}, ("fresh", chip.upset_at), _PATIENCE_S
        retrying = chip.is_ds3881 and chip.lamps[0].failed
        if readable and (chip.probe.fault_pin or retrying):
            episode = "lamp", facts.supply_since, chip.upset_at, chip.display.acted_at
            yield LAMP_FAULTS, episode, _PATIENCE_S
        has_sensor = chip is chip.display.chips[0] and chip.display.config.temperature
        if has_sensor and facts.blind_since <= facts.now():
            yield {"sensor"}, ("sensor", facts.blind_since), _SENSOR_PATIENCE_S


def _either(kinds):
    return "a lamp fault" if len(kinds) > 1 else next(iter(kinds))
