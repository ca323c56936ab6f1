"""Everything that goes wrong on the board, at a moment or just before a chosen transfer."""

import errno
import heapq
from collections import Counter
from functools import partial
from itertools import count
from math import inf

from soak.facts import BLC, BPWM, LAMP_FAULTS, RETRIED, SR1

_ERRNOS = [
    "ENXIO",
    "EREMOTEIO",
    "EIO",
    "EAGAIN",
    "ETIMEDOUT",
    "EBUSY",
    "ESHUTDOWN",
    "EOPNOTSUPP",
    "EBADMSG",
    "EPROTO",
]
_DEFECTS = ("open", "no-strike", "overvoltage", "overcurrent", "overcurrent")
_TRANSFER_S = 0.0001  # at 400 kHz

# With how often each is chosen. A seed uses only some, so that none can mask another in all.
KINDS = {
    "reset": 6,
    "bus error": 6,
    "wrong byte": 6,
    "lamp": 4,
    "chip away": 2,
    "supply": 2,
    "slow bus": 1,
    "adapter gone": 1,
    "sensor": 1,
    "kill": 2,
}


class Upsets:
    def __init__(self, rng, facts, kill, on_reset):
        self.counts = Counter()
        self._rng = rng
        self._facts = facts
        self._board = facts.board
        self._kill = kill
        self._on_reset = on_reset
        self._kinds = [kind for kind in KINDS if rng.random() < 0.6] or ["reset"]
        self._chips = list(facts.chips.values())
        self._ends = []  # a heap of (the board's time, tie-break, function)
        self._numbers = count()
        self._traps = []  # [transfers to let pass, which of them count, kind]
        self._errors_left = 0
        self._glitched_at = -inf
        self._wrong_bytes_left = 0
        self._true_reads = Counter()  # by chip and register, how many must come before a wrong one
        self.garbled = False  # the transfer that has just ended
        self._register = None  # of this transfer, which gets a wrong byte that an outage put off
        self._lasting = Counter()
        self._board.set_bus_delay(_TRANSFER_S)

    def _choose(self):
        return self._rng.choices(self._kinds, [KINDS[kind] for kind in self._kinds])[0]

    def now(self):
        """Something goes wrong at once, between two passes."""
        kind = self._choose()
        if kind in ("bus error", "wrong byte", "kill"):
            self._traps.append([0, "any", kind])
        else:
            self._inject(kind, self._rng.choice(self._chips))

    def soon(self):
        """Something goes wrong in the thick of whatever the daemon does next."""
        counted, most = self._rng.choice((("any", 4), ("any", 40), ("write", 4), ("shadow", 3)))
        self._traps.append([self._rng.randrange(most), counted, self._choose()])

    def before(self, chip, kind, register):
        if self._ends:
            self.end_due()
        if self._traps:
            self._spring_traps(chip, kind, register)
        if self._errors_left and kind != "wire":
            self._errors_left -= 1
            self._fail_transfer(chip)
        self.garbled, self._register = False, register
        if self._true_reads.get((chip, register)):
            if kind == "read":
                self._board.garble(chip.name, partial(self._read_truly, chip, register))
        elif self._wrong_bytes_left and (kind == "read" or self._may_spoil(chip, register)):
            self._garble(chip, kind, register)

    def _spring_traps(self, chip, kind, register):
        counts = {"any": True, "write": kind != "read"}
        counts["shadow"] = kind == "write" and register >= 0xF0
        for trap in self._traps:
            trap[0] -= counts[trap[1]]
        sprung = [trap[2] for trap in self._traps if trap[0] < 0]
        self._traps = [trap for trap in self._traps if trap[0] >= 0]
        for upset in sprung:
            aimed = self._rng.random() < 0.75
            self._inject(upset, chip if aimed else self._rng.choice(chip.display.chips))

    def _inject(self, kind, chip):
        self.counts[kind] += 1
        getattr(self, f"_{kind.replace(' ', '_')}" if kind != "kill" else "_sigkill")(chip)

    # Upsets that last

    @property
    def next_end_at(self):
        return self._ends[0][0] - self._board.clock.suspended() if self._ends else inf

    def end_due(self):
        while self.next_end_at <= self._facts.now():
            heapq.heappop(self._ends)[2]()

    def stop(self):
        """No more faults. Those that last still have to end."""
        self._traps, self._errors_left, self._wrong_bytes_left = [], 0, 0

    def _for_a_while(self, what, seconds, end):
        """Where several of one kind overlap, `end` is called after the last."""

        def over():
            self._lasting[what] -= 1
            if not self._lasting[what]:
                self._facts.say(f"over: {what}")
                end()

        self._facts.say(f"UPSET {what} for {seconds} s")
        self._lasting[what] += 1
        ends_at = self._facts.now() + self._board.clock.suspended() + seconds
        heapq.heappush(self._ends, (ends_at, next(self._numbers), over))

    def _outage(self, what, chips, seconds, end):
        def over():
            end()
            for chip in chips:
                del chip.outages[what]
                chip.upset_at = self._facts.now()

        for chip in chips:
            chip.outages[what] = 1
            chip.upset_at = self._facts.now()
            self._lose_touch(chip)
        self._for_a_while(what, seconds, over)

    def _lose_touch(self, chip):
        chip.may_report.add("unreachable")
        self._doubt_eeprom(chip)

    def _doubt_eeprom(self, chip):
        """If power-down clears SEEB, one that is not confirmed at once looks like a reset."""
        readings = self._board.spec.readings
        resets = readings.power_down_resets_brightness or readings.power_down_holds_reset
        if chip.is_ds3881 and resets:
            chip.may_report.add("needs-provisioning")

    def _length_s(self):
        return self._rng.choice((0.001, 0.01, 0.1, 0.4, 1.5, 3.0))

    # The kinds

    def _reset(self, chip):
        seconds = self._rng.choice((0, 0, 0, 0.001, 0.01, 0.2, 1.5))
        for victim in chip.display.chips if self._rng.random() < 0.3 else [chip]:
            self.brown_out(victim, seconds)

    def brown_out(self, chip, seconds):
        self._board.brown_out(chip.name, seconds)
        self._outage(f"{chip.name} without VCC", [chip], seconds, lambda: None)
        self._note_reset(chip)

    def _note_reset(self, chip):
        chip.reset_in_job, chip.reset_since_transfer = self._facts.job, True
        if chip.is_ds3881:
            # A reset just after a write to the shadow cannot be told from one just before it.
            chip.may_report |= {"controller-reset", "needs-provisioning"}
        self._on_reset(chip)

    def _bus_error(self, chip):
        self._errors_left += self._rng.choice((1, 1, 1, 2, 3, 6))

    def _fail_transfer(self, chip):
        name, landed = self._rng.choice(_ERRNOS), self._rng.random() < 0.5
        self._facts.say(f"UPSET {name}{', though it lands' * landed}")
        self._board.fail_transfers(1, getattr(errno, name), chip.name, landed)
        if self._facts.now() - self._glitched_at < 2:
            self._lose_touch(chip)
        if name == "ETIMEDOUT" and self._rng.random() < 0.5:
            self._board.clock.advance(1)  # the adapter's timeout
            self._stall(0)
        chip.upset_at = self._glitched_at = self._facts.now()

    def _wrong_byte(self, chip):
        self._wrong_bytes_left += self._rng.choice((1, 1, 2, 4))

    def _read_truly(self, chip, register, code):
        """A byte that is wrong in the same way twice running cannot be told from a true one."""
        self._true_reads[chip, register] -= 1
        return code

    def _may_spoil(self, chip, register):
        """One of the two at a time: with FFh in both, a DS3881 reads like a TV chip."""
        return register in (BPWM, BLC) and not self._true_reads[chip, BPWM + BLC - register]

    def _garble(self, chip, kind, register):
        self._wrong_bytes_left -= 1
        how, bit = self._rng.choice(("FFh", "00h", "flip", "flip")), 1 << self._rng.randrange(8)

        def garble(code):
            wrong = {"FFh": 0xFF, "00h": 0x00, "flip": code ^ bit}[how]
            self._facts.say(f"UPSET {wrong:02X}h for {code:02X}h")
            self.garbled = wrong != code
            self._true_reads[chip, self._register] = 2
            chip.upset_at = self._facts.now()
            if kind == "write":  # the chip no longer holds what was sent, just as after a reset
                self._note_reset(chip)
            elif self._register == SR1 and how == "flip" and bit in RETRIED:
                # Reading clears a latch, so a fault that the chip has mended shows only once.
                chip.may_report.add(RETRIED[bit])
            return wrong

        self._board.garble(chip.name, garble)

    def _stall(self, seconds):
        facts = self._facts
        facts.stalled_until = max(facts.stalled_until, facts.now() + seconds)
        for chip in self._chips:
            chip.upset_at = facts.now()
            self._doubt_eeprom(chip)

    def _slow_bus(self, chip):
        def end():
            self._board.set_bus_delay(_TRANSFER_S)
            self._facts.stalled_until = self._facts.now()
            self._stall(0)

        self._board.set_bus_delay(self._rng.choice((0.002, 0.025)))
        self._stall(inf)
        self._for_a_while("a slow bus", self._length_s(), end)

    def _chip_away(self, chip):
        def end():
            self._board.set_reachable(chip.name, True)

        self._board.set_reachable(chip.name, False, getattr(errno, self._rng.choice(_ERRNOS)))
        self._outage(f"{chip.name} off the bus", [chip], self._length_s(), end)

    def _adapter_gone(self, chip):
        bus = chip.spec.bus
        chips = [other for other in self._chips if other.spec.bus == bus]
        self._board.remove_adapter(bus)
        self._outage(f"no {bus}", chips, self._length_s(), lambda: self._board.restore_adapter(bus))

    def _lamp(self, chip):
        defect, lamp = self._rng.choice(_DEFECTS), self._rng.choice(chip.lamps)
        if defect == "open" and chip.is_ds3881:
            # A lamp that keeps going out counts as worn, and half of them really are.
            chip.may_be_worn, chip.was_opened = chip.was_opened, True
            defect = "worn" if chip.may_be_worn and self._rng.random() < 0.5 else defect
        self._facts.say(f"UPSET {chip.name}: {defect}")
        if defect == "worn":
            self._board.wear_lamp(chip.name, 0.75)
        else:
            self._board.break_lamp(chip.name, defect, lamp.channel)
        chip.was_broken = True
        for other in chip.display.chips:
            if other is chip or (not chip.is_ds3881 and other.shares_fault_line_with(chip)):
                other.may_report |= LAMP_FAULTS
        seconds = self._rng.choice((0.01, 0.3, 1.0, 3.0, 12.0))
        self._for_a_while(f"{chip.name}'s defect", seconds, lambda: self._board.repair(chip.name))

    def _supply(self, chip):
        def supply(volts, fault):
            self._board.set_supply(volts)
            self._facts.supply, self._facts.supply_since = fault, self._facts.now()

        volts, fault = self._rng.choice(((6, "supply-low"), (18, "supply-high")))
        supply(volts, fault)
        for other in self._chips:
            other.may_report.add(fault)
        self._for_a_while("a bad supply", self._length_s(), lambda: supply(12, None))

    def _sensor(self, chip):
        def fail(code, since):
            self._board.fail_sensor("temperature", code)
            self._board.fail_sensor("light", code)
            self._facts.blind_since = since

        fail(errno.EIO, min(self._facts.blind_since, self._facts.now()))
        for other in self._chips:
            other.may_report.add("sensor")
        self._for_a_while("dead sensors", self._rng.choice((0.5, 3, 7)), lambda: fail(None, inf))

    def _sigkill(self, chip):
        self._facts.say("UPSET SIGKILL")
        for other in self._chips:
            self._doubt_eeprom(other)
        self._kill()
