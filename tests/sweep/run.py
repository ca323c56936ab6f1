"""One run of a script with at most one fault, and the verdict on it."""

from contextlib import contextmanager
from math import isclose

from ccfld.dbus.errors import BusError
from ccfld.service.end_overdrive import end_overdrive_on
from ccfld.simulator.host import Killed
from soak.checks.light import light_of
from support.boards import CR2, Bench
from sweep.faults import inject, strays

PDNE = 0x80
_NEAREST = 0.035  # half the widest step between two lights, and a little
_MENDS_S = 0.5
_ENDS_WELL_S = 10  # long enough for a lost cause to be given up on, and struck again

RACE = "an EEPROM write by a reset between the SEEB check and its write"
ASTRAY = "an EEPROM write by a write that went astray"
STUCK = "a dark lamp, as a spoilt write set PDNE on silicon that PDNE holds in reset"
UNCHECKED = "a soft-start step left wrong by a write of first light that went astray"


class BrokenPromiseError(Exception):
    pass


class Run(Bench):
    """`fault` strikes the script's transfer of that `number`."""

    def __init__(self, board, readings, folder, number=None, fault=None):
        super().__init__(board.text, folder, provisioned=board.provisioned, readings=readings)
        self.source = board.text.encode()
        self.seen = []  # the script's transfers, as (chip, kind, register)
        self.exceptions = set()
        self._display = self.config.display["main"]
        self._number, self._fault = number, fault
        self._struck = None  # the transfer that the fault has just struck
        self._struck_first_light = False
        self._level = None

    def follow(self, script):
        script.prepare(self)
        self.board.before_transfer = self._before_transfer
        script.play(self)
        self.board.before_transfer = None
        self._judge_struck_transfer()

    def _before_transfer(self, *transfer):
        self._judge_struck_transfer()
        self.seen.append(transfer)
        if len(self.seen) - 1 == self._number:
            self._struck, self._struck_first_light = transfer, not self.running
            inject(self, self._fault, transfer[0], transfer[2])

    def _judge_struck_transfer(self):
        """The struck write itself may be misuse, through no fault of the host's. No other may."""
        if self._struck is None:
            return
        (chip, kind, register), self._struck = self._struck, None
        raced = self._fault == "reset" and register >= 0xF0
        if kind == "write" and (raced or strays(self._fault)):
            self.board.misuse.clear()
            if self.board.eeprom_writes:
                self.exceptions.add(RACE if raced else ASTRAY)
        spoilt = kind == "write" and (strays(self._fault) or self._fault.startswith("bit-"))
        holds = self.board.spec.readings.power_down_holds_reset
        if spoilt and holds and self.peek(CR2, chip) & PDNE:
            self.exceptions.add(STUCK)

    # Processes

    def make_host(self):
        self.host = super().make_host()
        return self.host

    def sigkill(self):
        self.interrupt() if self.running else self.host.kill()

    def ensure_daemon(self):
        if not self.running:
            self.start()

    def set_brightness(self, level):
        self._level = level
        self.call(self.controls().set_brightness, level)

    def step(self, act):
        """If the daemon is killed, systemd starts another, which gets the same request."""
        try:
            act()
        except Killed:
            end_overdrive_on(self.make_host(), [self.config], self.state_dir)
            self.first_light()
            self.start()
            if self._level:  # a level reaches the disk only once it has come to rest
                self.set_brightness(self._level)
            if act != self.first_light:
                act()
        except BusError as error:
            self._require(STUCK in self.exceptions, f"the call failed: {error}")

    def wait(self, seconds):
        self.step(lambda: self.run_for(seconds))

    def wait_until(self, condition, most_s):
        """A fault may keep it from coming true, so only the undisturbed run must get there."""
        deadline = self.clock.now() + most_s
        while not condition() and self.clock.now() < deadline:
            self.wait(0.25)
        self._require(self._fault or condition(), "the script does not do what it is meant to")

    # Verdicts

    def _require(self, holds, words):
        if not holds:
            raise BrokenPromiseError(words)

    @contextmanager
    def _unnumbered(self):
        hook, self.board.before_transfer = self.board.before_transfer, None
        self._judge_struck_transfer()
        yield
        self.board.before_transfer = hook

    def _wrong_light(self, level):
        wanted = 0 if level is None else light_of(self._display, level)
        for lamp in self.board.lamps():
            if not isclose(lamp.drive, wanted, rel_tol=_NEAREST):
                return f"{lamp.chip}: the drive is {lamp.drive:.4f}, and should be {wanted:.4f}"
        return None

    def _await(self, complaint, seconds):
        deadline = self.clock.now() + seconds
        with self._unnumbered():
            while (words := complaint()) and self.clock.now() < deadline:
                self.run_for(0.25)
        self._require(not words, words)

    def require_light(self, level):
        self._await(lambda: self._wrong_light(level), _MENDS_S)

    def require_darkness_now(self):
        self.clock.advance(0.01)  # in which a lamp would strike
        self._require(not any(lamp.lit for lamp in self.board.lamps()), "a lamp burns in sleep")

    def settings(self):
        chips = self._display.controller
        return {(c.name, n): self.peek(n, c.name) for c in chips for n in range(0xF0, 0xF8)}

    def judge(self, level, settings):
        """`settings` are those at the end of the undisturbed run."""
        if STUCK not in self.exceptions:
            self._await(
                lambda: self._wrong_light(level) or self._stale_fault() or self._overdrive(),
                _ENDS_WELL_S,
            )
            wrong = {key for key, code in self.settings().items() if code != settings[key]}
            soft_start = all(register in (0xF2, 0xF3) for _, register in wrong)
            if wrong and soft_start and self._struck_first_light and strays(self._fault):
                self.exceptions.add(UNCHECKED)
            else:
                self._require(not wrong, f"these settings are left wrong: {sorted(wrong)}")
        excused = len(self.exceptions & {RACE, ASTRAY})
        self._require(self.board.eeprom_writes == excused, "an EEPROM was written")
        if excused or STUCK in self.exceptions:
            self._require(self.raised("needs-provisioning"), "the damage is not reported")
        self._require(not self.board.misuse, f"misuse: {self.board.misuse}")

    def _overdrive(self):
        """Its steps are hidden by the duty, so the light may be right while it ramps down."""
        return any(lamp.current > 1 for lamp in self.board.lamps()) and "overdrive goes on"

    def _stale_fault(self):
        faults = [fault for fault in self["Faults"] if fault[1] != "needs-provisioning"]
        return faults and f"{faults} is still reported"
