"""No misuse and no EEPROM write, but for a reset between a check and the act that it guards."""

from collections import Counter

from soak.checks.base import Check
from soak.facts import BLC, CR1, DPSS, LCOC, LCOE, SEEB, TO

_TRIMMED_OVERDRIVE = "LC is not 0 during overdrive"


class Misuse(Check):
    def __init__(self, facts):
        super().__init__(facts)
        self.excused = Counter()
        self.owed = set()  # the chips for which this process must report needs-provisioning
        self._guarded_in = {}  # the job in which a chip's latest transfer showed SEEB set
        self._read_in = {}
        self._lcocs = {}  # as last read
        self._cut_off = set()  # held in reset by a PDN that rose while they were off the bus
        self._eeprom_writes = 0
        self._record = facts.board.misuse

    def read(self, chip, register, code):
        self._read_in[chip] = self.facts.job
        if register == LCOC:
            self._lcocs[chip] = code
        self._guarded_in[chip] = self.facts.job if register == BLC and code & SEEB else None

    def wrote(self, chip, register, code):
        facts = self.facts
        guarded = self._guarded_in.pop(chip, None) == facts.job
        if facts.board.eeprom_writes != self._eeprom_writes:
            self._eeprom_writes += 1
            if not (guarded and chip.reset_since_transfer):
                facts.fail(f"{chip.name}: {register:02X}h := {code:02X}h went into the EEPROM")
            if register == LCOC and code & LCOE and not code & TO:
                facts.fail(f"{chip.name}: overdrive is stored without its timer")
            self.owed.add(chip)
            self._excuse("a reset between the SEEB check and its write")
        for line in self._record[:]:
            if line.endswith(_TRIMMED_OVERDRIVE) and self._runs_stored_overdrive(chip):
                self._excuse("the overdrive that such a write stored", line)
            elif line.endswith("still burns") and self._reset_after_its_check(line.split()[-3]):
                self._excuse("a receiver's reset between its check and the source's PDNE", line)
            elif line.endswith("left lower") and self._cannot_know_timer(chip, code):
                self._excuse("overdrive found with neither folder to give the stored timer", line)
        self.inspect()

    def _cannot_know_timer(self, chip, code):
        """The timer is left as it was found, since nothing tells what overdrive has hidden."""
        return self.facts.began_without_state and code & TO == self._lcocs[chip] & TO

    def drove(self, display, verb):
        for line in self._record[:]:
            name = line.partition(":")[0]
            chip = self.facts.chips.get(name)
            if line.endswith("this chip is a source"):
                if self._reset_after_its_check(name) and not chip.probe.eeprom[CR1] & DPSS:
                    self._excuse("a fresh chip's reset between its check and the PWM", line)
            elif line.endswith(_TRIMMED_OVERDRIVE) and verb == "set":
                if self._runs_stored_overdrive(chip):
                    self._excuse("the overdrive that such a write stored", line)
                elif chip in self._cut_off or self.facts.calm_s(chip) == 0:
                    self._excuse("PDN released on a chip that is off the bus in overdrive", line)
        for chip in display.chips if verb == "set" else ():
            if not chip.held_in_reset:
                self._cut_off.discard(chip)
            elif self.facts.now() - chip.upset_at < 0.5 or chip.outages.total():
                self._cut_off.add(chip)
        self.inspect()

    def _reset_after_its_check(self, name):
        chip = self.facts.chips[name]
        return chip.reset_in_job == self.facts.job == self._read_in.get(chip)

    def _runs_stored_overdrive(self, chip):
        return chip.probe.eeprom[LCOC] & LCOE and chip.probe.peek(LCOC) == chip.probe.eeprom[LCOC]

    def _excuse(self, why, line=None):
        self.facts.say(f"excused: {why}")
        self.excused[why] += 1
        self._record[:] = [other for other in self._record if line not in (None, other)]

    def raised(self, chip, fault):
        if fault == "needs-provisioning":
            self.owed.discard(chip)

    def job_ended(self, display):
        for chip in display.chips if self.owed else ():
            if "needs-provisioning" in chip.reported:
                self.owed.discard(chip)
            elif chip in self.owed and self.facts.calm_s(chip) > 1:
                self.facts.fail(f"{chip.name}: its EEPROM was written, and that is not reported")

    def process_ended(self):
        self.owed.clear()

    def inspect(self):
        if self._record:
            self.facts.fail(f"misuse: {self._record[0]}")
