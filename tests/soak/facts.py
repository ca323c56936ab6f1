"""What the soak knows without asking the daemon: what it did to the board, and asked for."""

from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, field
from math import inf

# From the DS3881's datasheet, so that a wrong constant in the daemon cannot excuse itself.
SR1, BPWM, BLC, CR1, CR2, EMIC, LCOC = 0xE0, 0xE2, 0xE3, 0xF4, 0xF5, 0xF6, 0xF7
FAULT_RT, LOC_L = 0x01, 0x20
RETRIED = {0x04: "strike-timeout", 0x08: "overvoltage", 0x10: "lamp-out"}
SEEB, CH1D, LC = 0x80, 0x20, 0x1F
DPSS, LFSS, LOCE = 0x08, 0x04, 0x01
SS = 0x03
PDNE = 0x80
TO, LCOE, LCO = 0xF0, 0x08, 0x07

_LEAST_CURRENT = 0.35

REVERSE_LEVEL = 600
WHEEL = ":2.1"  # the one client that sets scales
BLANK = (0, 1000, "off")  # among the holds
LAMP_FAULTS = {"strike-timeout", "overvoltage", "lamp-out", "overcurrent", "lamp-fault"}


class ViolationError(BaseException):
    """Not an Exception, so that nothing in the daemon or in asyncio can swallow it unseen."""


class Chip:
    def __init__(self, board, spec, config, display, provisioned):
        self.name = spec.name
        self.spec = spec
        self.config = config
        self.display = display
        self.probe = board.chip(spec.name)
        self.lamps = board.lamps(spec.name)
        self.is_ds3881 = spec.part == "DS3881"
        self.provisioned = provisioned  # its EEPROM, had it been set up for this board
        self.unprovisioned_tv = not self.is_ds3881 and self.probe.eeprom != provisioned
        self.detects_overcurrent = bool(provisioned[CR1] & LOCE)
        self.outages = Counter()  # those that keep it off the bus right now
        self.upset_at = -inf
        self.reset_in_job = None
        self.reset_since_transfer = False
        self.was_broken = self.was_opened = self.may_be_worn = False
        self.reported = set()  # the faults that this daemon has raised and not cleared
        self.raised = Counter()
        self.may_report = set()  # the faults that it has been given cause for
        if self.unprovisioned_tv:
            self.may_report |= {"needs-provisioning"}

    @property
    def spreads(self):
        return self.is_ds3881 and self.provisioned[EMIC] & SS

    @property
    def held_in_reset(self):
        return self.is_ds3881 and self.display.readings.power_down_holds_reset and self.powered_down

    def shares_fault_line_with(self, other):
        return self.spec.fault_line is not None and self.spec.fault_line == other.spec.fault_line

    @property
    def powered_down(self):
        return not self.display.line_is_active() or bool(self.probe.peek(CR2) & PDNE)


class Display:
    def __init__(self, board, panel, config, images):
        self.name = panel.name
        self.config = config
        self.is_ds3881 = config.is_ds3881
        self.readings = board.spec.readings
        self.chips = [
            Chip(board, spec, controller, self, board.chip(spec.name).eeprom | images[spec.name])
            for spec, controller in zip(panel.chips, config.controller, strict=True)
        ]
        self.wishes = Wishes()
        self.matched = [self]  # the displays that share its level, their leader first
        self.reversing = self.under_test = False
        self.acted_at = -inf  # when the host last switched a lamp on or off
        self.jobs_to_clear = 0
        self.asked_off = False  # at any time since its last pass
        # The daemon may not configure a TV chip, so it cannot promise a fresh one's light.
        self.can_work = not any(chip.unprovisioned_tv for chip in self.chips)
        for chip in self.chips if not self.can_work else ():
            chip.may_report |= LAMP_FAULTS  # from channels that have no lamp
        self.regulated = bool(config.luminance.efficiency)
        if config.lamp_light:  # it is doubted too where the lamps are colder than the daemon knows
            self.chips[0].may_report |= {"sensor", "low-light"}
        self.line_is_active = lambda: panel.enable_line not in board.circuit.world.disabled_lines

    def wish_level(self, level):
        for display in self.matched:
            display.wishes.level = level

    @property
    def lit(self):
        return self.wishes.lit or self.reversing

    def level_for(self, chosen, factor):
        """The manual's list of which request wins, up to the thermal cap."""
        least = max(self.config.min_level, REVERSE_LEVEL * self.reversing)
        return max(least, self.wishes.bounded(_scaled(self.config, chosen, factor)))


def light_of(config, level):
    """CIE 1931 lightness, from the dimmest that the chips give up to 1."""
    lightness = level / 10
    share = ((lightness + 16) / 116) ** 3 if lightness > 8 else lightness / 903.3
    dimmest = _LEAST_CURRENT / 127 if config.is_ds3881 else 0.1
    return dimmest + (1 - dimmest) * share


def _scaled(config, level, factor):
    """The level whose light is nearest to that many times this one's."""
    if factor == 1:
        return level
    light = light_of(config, level) * factor
    return bisect_left(range(1000), light, key=lambda each: light_of(config, each + 0.5))


@dataclass
class Wishes:
    """What clients have asked of this daemon."""

    level: int | None = None  # None where saved state, night mode or a sensor decides
    power: bool = True
    step_percent: int | None = 0
    holds: dict = field(default_factory=dict)  # the floor and the ceiling, by owner
    scales: dict | None = field(default_factory=dict)  # None if a kill may have lost the latest
    dimming_hz: float | None = None

    @property
    def floor(self):
        return max((floor for floor, *_ in self.holds.values()), default=0)

    @property
    def ceiling(self):
        return min((ceiling for _, ceiling, *_ in self.holds.values()), default=1000)

    def bounded(self, level):
        return max(self.floor, min(level, self.ceiling))

    @property
    def lit(self):
        return (self.power and BLANK not in self.holds.values()) or self.floor > 0


class Facts:
    def __init__(self, board, config, images, trace):
        self.board = board
        self.now = board.clock.now
        self.displays = {
            panel.name: Display(board, panel, config.display[panel.name], images)
            for panel in board.spec.panels
        }
        for display in self.displays.values():
            if leader := self.displays.get(display.config.follows):
                leader.matched.append(display)
                display.matched = leader.matched
        self.chips = {chip.name: chip for d in self.displays.values() for chip in d.chips}
        self.trace = trace  # a function that takes a line, or None
        self.job = 0
        self.watched_since = inf  # when a daemon last started or woke; inf while none is awake
        self.asleep = False
        self.began_without_state = False  # this process found neither of its two folders
        self.stopping = False  # by SIGTERM, so that a pass in flight may never be announced
        self.idle_at = 0.0  # when the daemon was last seen with nothing left to do
        self.called_at = -inf
        self.stalled_until = 0.0  # in virtual time, a slow bus holds up the whole daemon
        self.celsius = 25.0
        self.supply = None  # the fault that the inverter's supply amounts to
        self.supply_since = -inf
        self.blind_since = inf  # when the temperature sensor failed
        self.misled_until = -inf  # by a false temperature
        self.photodiode_decides_at = -inf  # in a false frost
        self.violation = None

    def calm_s(self, chip):
        """For how long a waking daemon has had this chip to itself."""
        if chip.outages.total():
            return 0.0
        return max(0.0, self.now() - max(chip.upset_at, self.watched_since, self.stalled_until))

    def say(self, words):
        if self.trace:
            self.trace(f"{self.now():9.4f}  {words}")

    def fail(self, words):
        self.violation = self.violation or words
        raise ViolationError(words)
