"""Keep track of a DS3881's registers, and write them so that its EEPROM is never reached.

A reset can strike between any two transfers, and any byte can arrive wrong. So every write is read
back, and the polls go round the registers. A difference ends in a probe, which adopts the chip
afresh, and the pass then writes whatever is not as it should be.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import inf
from typing import NamedTuple

from ccfld.chips import formulas
from ccfld.chips import registers as r
from ccfld.chips.encoding import decode, differences
from ccfld.chips.parts import DS3881
from ccfld.config.models import Display
from ccfld.drivers.adoption import Standing, WriteTestError, growing_wait_s
from ccfld.drivers.chip import ChipDriver, ResyncError
from ccfld.drivers.ds3881_image import Image
from ccfld.drivers.ds3881_status import StatusRegister
from ccfld.drivers.identity import ReservedBitsError, claim_shadow
from ccfld.drivers.lamp import Habits
from ccfld.drivers.messages import ChipMemory, Remembered
from ccfld.faults import Fault
from ccfld.hardware.ports import Platform

_LONGEST_STRIKE_UNITS = 4  # our guess at the reserved value of LST
_SURE_RETRIES = 11  # of the chip's 14, which leaves room for a fast clock
_PROMPT_S = 0.015  # an EEPROM write keeps the chip silent for 20 ms
_REPROVISION = "run `ccflctl provision --write`"
_STUCK_DOWN = (
    "PDNE holds it in reset, and only a write to its EEPROM could clear that bit; remove "
    f"power_down_in_sleep and cycle its power, and if that does not help, {_REPROVISION}"
)


class _Stale(NamedTuple):
    """What we remember of a chip from the time we lose track of it until it is adopted again."""

    burst: int | None = None  # BPWM as we left it, or None if a reset would be no news
    expected: tuple[tuple[int, int], ...] = ()  # a register that read otherwise, and its code
    powered_down: bool = False  # which may clear SEEB without a reset
    inherited: bool = False  # an earlier daemon of this boot may have powered it down
    unconfirmed: int | None = None  # the register of a write that may have crossed a reset
    lcoc: int = 0
    overdrive_ends_at: float = -inf


def _has_shorter_timer(lcoc: int | None, other: int | None) -> bool:
    """A timer of 0 means no limit, so it is never the shorter one."""
    return 0 < (lcoc or 0) & r.TO < (other or 0) & r.TO


class ShadowedChip(ChipDriver):
    def __init__(self, platform: Platform, display: Display, index: int) -> None:
        super().__init__(platform, display, index)
        self._display = display
        self._can_power_down = bool(display.enable_line) or display.power_down_in_sleep
        # On a trusted part, reserved bits may read as anything.
        trusted = DS3881.reserved_bits if self.config.trust_identity else {}
        self._reserved = {register: mask for register, (mask, _) in trusted.items()}
        self.status = StatusRegister(self)
        self.misconfigured = False
        self.pdn_high = None if display.enable_line else False  # None until we drive the line
        self.idle_lcoc: int | None = None  # the board's own, to stand outside our overdrive
        self.eeprom_damage: str | None = None
        self._image = Image(self._settings, trusted=self.config.trust_identity)
        self._timer_may_end_at = -inf
        self._failed_claims = 0
        self._claim_again_at = -inf
        self._stale = _Stale()
        self._powers_up_a_receiver = False
        self._was_reset = False
        self._rebooted = False  # since its lock-out was saved

    # Adoption

    def forget(self) -> None:
        codes = self.codes
        if codes.get(r.BLC, 0) & r.SEEB:
            self._stale = self._stale._replace(burst=codes[r.BPWM])
        if codes and self.overdrive_steps:
            slowest_hz = 2 * self._display.lamp_frequency_hz - self._display.fastest_lamp_hz
            ends_at = self._clock.now() + formulas.overdrive_timer_s(codes[r.LCOC] >> 4, slowest_hz)
            self._stale = self._stale._replace(lcoc=codes[r.LCOC], overdrive_ends_at=ends_at)
        if not self._powers_up_a_receiver:
            self.receives_psync = None
        super().forget()

    def expect_reset(self) -> None:
        """Power-down or sleep may have reset it, which is no fault."""
        self.forget()
        self._stale = self._stale._replace(burst=None, powered_down=True)

    def _identify(self) -> dict[int, int]:
        try:
            return super()._identify()
        except ReservedBitsError as error:
            if not self._image.explains(error.codes, seen_before=self.idle_lcoc is not None):
                raise
            return error.codes

    def _adopt(self) -> bool:
        codes, stale = self.codes, self._stale
        for register, mask in self._reserved.items():
            codes[register] &= ~mask
        unclaimed, reset = not codes[r.BLC] & r.SEEB, self._has_reset()
        # Failing VCC may spoil several reads and still recover, so the change must be there now.
        changed = any(codes[register] != code for register, code in stale.expected)
        self._was_reset |= (unclaimed or reset or changed) and stale.burst is not None
        self._stale = stale._replace(burst=None, expected=(), lcoc=0)
        # A reset ends a lock-out, unless we disabled the lamp for a fault that may be the later.
        if reset and self.watch.lock and (self.enabled or not self.status.in_fault):
            self.watch.clear()
        self._image.note(codes)
        if unclaimed and not self._claim_shadow():
            self._claim_again_at = self._clock.now() + growing_wait_s(self._failed_claims)
            self._failed_claims += 1
            return False
        self._stale, self._failed_claims = _Stale(), 0
        # Power-down can look like a reset, and yet leave the shadow as it was.
        lingers = self._can_power_down and (stale.powered_down or stale.inherited)
        self._learn_lcoc(after_reset=unclaimed and reset and not lingers)
        self.check_all()  # the registers were read one by one, perhaps across a reset
        # A shadow that we have been writing may hold a wrong byte, and is no board maker's setting.
        if not self._image.codes or (unclaimed and reset and not stale.unconfirmed):
            self._image.learn(codes)
        self._compare_settings()
        if self.watch.lock and self._rebooted and not self.identified:
            self._check_saved_lock()
        return True

    def _has_reset(self) -> bool:
        """A reset clears both SEEB and BPWM, though our last write may have set one again."""
        seeb, burst, stale = self.codes[r.BLC] & r.SEEB, self.codes[r.BPWM], self._stale
        if seeb:
            return stale.unconfirmed == r.BLC and bool(stale.burst) and not burst
        return stale.unconfirmed == r.BPWM or not burst

    def _claim_shadow(self) -> bool:
        """Set SEEB. It is false if power-down holds the chip in reset, so that it cannot be set."""
        blc = self.codes[r.BLC]
        self._inspect_eeprom()
        wanted = blc & (r.CH1D if self.codes[r.LCOC] & r.LCOE else r.CH1D | r.LC)
        if claim_shadow(self, wanted):
            return True
        if self.pdn_high is False and not self.powered_down:
            raise WriteTestError("SEEB does not stay set, so it may be a DS3988 or a DS3994")
        self.codes[r.BLC] = blc  # or a failure of the next write would pass for a reset
        # One write that arrived wrong is no proof of a reset, and may have disabled the lamp.
        if claim_shadow(self, wanted | self.read_confirmed(r.BLC) & r.CH1D):
            return True
        self.codes[r.BLC] = blc
        return False

    @property
    def held_in_reset(self) -> bool:
        return bool(self.codes) and not self.codes[r.BLC] & r.SEEB

    @property
    def may_have_come_free(self) -> bool:
        """Whether to probe a chip that was held in reset, to see if it now takes writes.

        This is tried even while PDN is high, since writes that arrived wrong look just like a hold.
        """
        due = not self.pdn_high or self._clock.now() >= self._claim_again_at
        return self.held_in_reset and due

    def _inspect_eeprom(self) -> None:
        """While SEEB is 0, F0-FF show the EEPROM. `codes` may be from before the reset."""
        register = self._stale.unconfirmed
        if register is not None and register in r.EEPROM:
            self._judge_eeprom(matches=False)
            self.eeprom_damage = (
                f"the chip reset just as {register:02X}h was written, so the write may "
                f"have gone into its EEPROM; {_REPROVISION}"
            )
        elif self._image.spoilt(self.codes):
            self._judge_eeprom(matches=False)
            self.eeprom_damage = f"a write has gone astray into its EEPROM; {_REPROVISION}"
        elif not self._stale.powered_down:  # which can leave the shadow as it was
            self._judge_stored_settings(in_doubt=self._stale.inherited)

    def _judge_stored_settings(self, *, in_doubt: bool) -> None:
        """Judge the EEPROM by F0-F7, as they read while SEEB is 0.

        With `in_doubt`, they may be a shadow that an earlier daemon left. They can then show that
        the EEPROM is wrong, but not that it is right.
        """
        cr1, cr2, lcoc = (self.read_confirmed(n) for n in (r.CR1, r.CR2, r.LCOC))
        # A wrong write can clear SEEB and leave the shadow, but a reset clears BPWM too.
        reset, receives = not self.codes[r.BPWM], bool(cr1 & r.DPSS)
        self._powers_up_a_receiver = receives and reset and not in_doubt
        matches = receives and not differences(DS3881, self._settings, self.codes)
        if reset and not (matches and in_doubt):
            self._judge_eeprom(matches=matches)
        from_sleep = in_doubt and self._display.power_down_in_sleep
        if lcoc & r.LCOE or (cr2 & r.PDNE and not from_sleep):
            self.eeprom_damage = f"its EEPROM holds power-down or overdrive; {_REPROVISION}"

    def _check_saved_lock(self) -> None:
        """A bootloader may have set SEEB, and so hidden a power-up.

        The chip then shows that its own lock-out is over: it is free to run, and not stopped.
        """
        if self.enabled and not self.powered_down:
            self.read_status()
            if not (self.status.in_fault and self.found["overcurrent_detection"]):
                self.watch.clear()

    # Settings

    def _learn_lcoc(self, *, after_reset: bool) -> None:
        lcoc = self.codes[r.LCOC]
        first_sight = not (self.identified or self.is_our_overdrive(lcoc))
        # What we took for the board's timer may have been one that an earlier overdrive left.
        revealed = after_reset and not lcoc & r.LCOE and _has_shorter_timer(self.idle_lcoc, lcoc)
        if self.idle_lcoc is None or first_sight or revealed:
            self.idle_lcoc = lcoc & ~r.LCOE

    def _compare_settings(self) -> None:
        self.misconfigured = self._image.differs_from(self.codes)
        self.found = decode(DS3881, self.codes)
        units, hz = self.found["strike_timeout_units"], self._display.lamp_frequency_hz
        strike_s = formulas.strike_timeout_s(
            units if isinstance(units, int) else _LONGEST_STRIKE_UNITS, hz
        )
        self.watch.habits = Habits(
            silence_s=(strike_s + formulas.RETRY_WAIT_CYCLES / hz) * 1.15,
            retries_s=strike_s * _SURE_RETRIES * bool(self.found["auto_retry"]),
            detects_overcurrent=bool(self.found["overcurrent_detection"]),
            names_causes=True,
        )

    def recall(self, saved: Remembered) -> None:
        super().recall(saved)
        lock, lcoc, _, memory = saved.kept
        if self._adoption.standing is Standing.UNTRIED:  # later, we know better ourselves
            self._resume_from(memory)
            self._stale = self._stale._replace(inherited=saved.this_boot and self._can_power_down)
        # A lock-out for an unknown cause stands only once its trial strike has failed, and a
        # power-up that we have seen since the boot has ended any lock-out.
        stands = lock is not Fault.LAMP_FAULT or memory.on_trial
        if lock and stands and (saved.this_boot or not self.identified):
            self.watch.recall_lock(lock)
        self._rebooted = not saved.this_boot
        if self.idle_lcoc is None or _has_shorter_timer(self.idle_lcoc, lcoc):
            self.idle_lcoc = lcoc

    def _resume_from(self, memory: ChipMemory) -> None:
        self._image.recall(memory.settings)
        self.watch.resume_from(memory)

    def is_our_overdrive(self, lcoc: int) -> bool:
        """The timer may have cleared LCOE, so one that is shorter than the board's counts too."""
        return bool(lcoc & r.LCOE) or _has_shorter_timer(lcoc, self.idle_lcoc)

    def configure(self) -> None:
        """Only with the lamp disabled."""
        for register, code in self._image.codes.items():
            self._set_shadow(register, code)
        self._compare_settings()

    # Resets and writes

    def check(self) -> None:
        """Raise `ResyncError` if the chip has reset."""
        self._expect(r.BLC)

    def check_all(self) -> None:
        for register in (*DS3881.factory, r.BPWM, r.BLC):
            self._expect(register)

    def _expect(self, register: int) -> None:
        known, ignored = self.codes[register], self._reserved.get(register, 0)
        if register == r.LCOC and self._clock.now() >= self._timer_may_end_at:
            ignored = known & r.LCOE  # which the chip's timer may clear
        if not self._holds(register, ignored):
            self._stale = self._stale._replace(expected=((register, known),))
            raise ResyncError(self, f"it keeps resetting, or {register:02X}h does not hold")

    def _set(self, register: int, code: int) -> None:
        """Write BLC or BPWM. Writing one hides a reset in that one, so both are read back."""
        code &= ~DS3881.reserved_bits[register][0]
        if self.codes[register] != code:
            with self._unconfirmed(register):
                self.write(register, code)
                self._expect(r.BPWM)
                self._expect(r.BLC)

    def _set_shadow(self, register: int, code: int) -> None:
        """Write one of F0-F7, which after an unnoticed reset would be the EEPROM."""
        if self.codes[register] == code:
            return
        self.check()
        self.check()  # one wrong bit could fake SEEB
        with self._unconfirmed(register):
            if register == r.CR2 and code & r.PDNE:
                self._write_pdne(code)
                return
            self.write(register, code)
            self.check()
        self._expect(register)

    @contextmanager
    def _unconfirmed(self, register: int) -> Iterator[None]:
        """If the chip is lost in here, its adoption must know which write was under way."""
        try:
            yield
        except ResyncError:
            self._stale = self._stale._replace(unconfirmed=register)
            raise

    def _write_pdne(self, code: int) -> None:
        """PDNE may itself clear SEEB, so the proof that the EEPROM is idle is a prompt answer."""
        began_at = self._clock.now()
        with suppress(ResyncError):  # the read tells whether it landed
            self.write(r.CR2, code)
        self.expect_reset()
        if self.read_confirmed(r.CR2) != code or self._clock.now() - began_at > _PROMPT_S:
            raise ResyncError(self, "it does not confirm its power-down")

    # What the registers show

    def read_status(self) -> None:
        down = bool(self.pdn_high) or self.powered_down or self.held_in_reset
        self.status.read(self._clock.now(), powered_down=down, enabled=self.enabled)

    @property
    def enabled(self) -> bool:
        return not self.codes[r.BLC] & r.CH1D

    @property
    def powered_down(self) -> bool:
        return bool(self.codes[r.CR2] & r.PDNE)

    @property
    def overdrive_steps(self) -> int:
        """A chip that is away is taken to keep its overdrive until its timer must have run out."""
        lcoc = self.codes.get(r.LCOC, self._stale.lcoc)
        if not lcoc & r.LCOE:
            return 0
        return (
            (lcoc & 7) + 1
            if self.codes or self._clock.now() <= self._stale.overdrive_ends_at
            else 0
        )

    def take_faults(self) -> dict[Fault, str]:
        faults = super().take_faults() | self.status.take_faults()
        if self._was_reset:
            faults[Fault.CONTROLLER_RESET] = "the chip lost a setting, through a VCC dip or noise"
            self._was_reset = self.outage is not None
        if damage := self.obstacle or self.eeprom_damage:
            faults[Fault.NEEDS_PROVISIONING] = damage
        return faults

    @property
    def obstacle(self) -> str | None:
        """Why it cannot be lit, though it answers."""
        return _STUCK_DOWN if self.held_in_reset and self.powered_down else None
