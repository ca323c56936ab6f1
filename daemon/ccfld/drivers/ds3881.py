"""One DS3881, driven through its shadow RAM so that its EEPROM is never written.

A reset can strike between any two transfers. It clears SEEB and BPWM, so either register is a
*witness* to it, until we overwrite that register. Writes are arranged so that one witness stays
intact.

Any byte can also arrive wrong, and so fake a witness or spoil a write. An *audit* therefore reads
back what we have written, at the next quiet poll or before a lamp is enabled.
"""

from contextlib import suppress
from math import inf
from typing import NamedTuple

from ccfld.chips import formulas
from ccfld.chips import registers as r
from ccfld.chips.encoding import decode, encode
from ccfld.chips.parts import DS3881
from ccfld.config.models import Display
from ccfld.drivers.chip import ChipDriver, ResyncError, WriteTestError
from ccfld.drivers.ds3881_status import StatusRegister
from ccfld.drivers.identity import ReservedBitsError, claim_shadow
from ccfld.drivers.messages import Remembered
from ccfld.faults import Fault
from ccfld.hardware.ports import Platform

_LONGEST_STRIKE_UNITS = 4  # our guess at the reserved value of LST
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
    unconfirmed: int | None = None  # a register whose write may have reached the EEPROM
    lcoc: int = 0
    overdrive_ends_at: float = -inf


class Ds3881(ChipDriver):
    def __init__(self, platform: Platform, display: Display, index: int) -> None:
        super().__init__(platform, display, index)
        self._display = display
        # On a trusted part, reserved bits may read as anything.
        trusted = DS3881.reserved_bits if self.config.trust_identity else {}
        self._reserved = {register: mask for register, (mask, _) in trusted.items()}
        self.status = StatusRegister(self)
        self.misconfigured = False
        self.pdn_high = None if display.enable_line else False  # None until we drive the line
        self.checked = False  # for a reset, in this pass
        self.idle_lcoc: int | None = None  # the board's own, to stand outside our overdrive
        self.eeprom_damage: str | None = None
        self._image: dict[int, int] = {}  # what F0-F6 are to hold, awake and with no frequency step
        self._timer = 0  # TO, as our overdrive began
        self._witnesses: set[int] = set()
        self._to_audit: set[int] = set()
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
            # In a shadow that we have been writing, one broken register is a write gone astray.
            codes = error.codes
            ours = self._image and (codes[r.BLC] & r.SEEB or self._stale.unconfirmed)
            if not ours or sum(DS3881.breaks_reserved_bits(n, codes[n]) for n in self._image) != 1:
                raise
            return codes

    def _adopt(self) -> bool:
        codes, stale = self.codes, self._stale
        for register, mask in self._reserved.items():
            codes[register] &= ~mask
        powered_up = not codes[r.BLC] & r.SEEB
        # Failing VCC may spoil several reads and still recover, so the change must be there now.
        changed = any(codes[register] != code for register, code in stale.expected)
        reset = powered_up or changed or bool(stale.burst and not codes[r.BPWM])
        self._was_reset |= reset and stale.burst is not None
        self._stale = stale._replace(burst=None, expected=(), lcoc=0)
        # If it was stopped when we disabled it, the fault may have come after the reset.
        if reset and self.watch.lock and (self.enabled or not self.status.in_fault):
            self.watch.clear()
        if powered_up and not self._claim_shadow():
            return False
        self._stale = _Stale()
        # The registers were read one by one, perhaps across a reset, so no witness vouches yet.
        self._witnesses = set()
        self._learn_lcoc()
        self.check(thorough=True)
        # A shadow that we have been writing may hold a wrong byte, and is no board maker's setting.
        if not self._image or (powered_up and not stale.unconfirmed):
            self._learn_image()
        self._compare_settings()
        if self.watch.lock and self._rebooted and not self.identified:
            self._check_saved_lock()
        return True

    def _claim_shadow(self) -> bool:
        """Set SEEB. It is false if power-down holds the chip in reset, so that it cannot be set."""
        blc, self._witnesses = self.codes[r.BLC], set()
        self._inspect_eeprom()
        wanted = blc & ~r.LC if self.codes[r.LCOC] & r.LCOE else blc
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

    def _inspect_eeprom(self) -> None:
        """While SEEB is 0, F0-FF show the EEPROM. `codes` may be from before the reset."""
        if register := self._stale.unconfirmed:
            self.eeprom_damage = (
                f"the chip reset just as {register:02X}h was written, so the write may "
                f"have gone into its EEPROM; {_REPROVISION}"
            )
        elif not self._stale.powered_down:  # which can leave the shadow as it was
            cr1, cr2, lcoc = (self.read_confirmed(n) for n in (r.CR1, r.CR2, r.LCOC))
            # A wrong write can clear SEEB and leave the shadow, but a reset clears BPWM too.
            self._powers_up_a_receiver = bool(cr1 & r.DPSS) and not self.codes[r.BPWM]
            if cr2 & r.PDNE or lcoc & r.LCOE:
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

    def _learn_image(self) -> None:
        """What the configuration does not state stays as it is found."""
        image = encode(DS3881, self._settings, self.codes)
        if self._image and image[r.EMIC] & r.STEPE:  # power-down can leave our step in the shadow
            image[r.EMIC] = self._image[r.EMIC]
        image[r.EMIC] &= ~r.STEPE
        del image[r.LCOC]
        self._image = image

    def _learn_lcoc(self) -> None:
        lcoc = self.codes[r.LCOC]
        if self.idle_lcoc is None or not (self.identified or self.is_our_overdrive(lcoc)):
            self.idle_lcoc = lcoc & ~r.LCOE

    def _compare_settings(self) -> None:
        # These bits follow the wanted state, and may change under a lit lamp. Others need it dark.
        live = {r.CR2: r.PDNE, r.EMIC: r.STEPE if self._image[r.EMIC] & r.SS else r.STEPE | r.FS}
        self.misconfigured = any(
            (self.codes[register] ^ code) & ~live.get(register, 0)
            for register, code in self._image.items()
        )
        self.found = decode(DS3881, self.codes)
        units, hz = self.found["strike_timeout_units"], self._display.lamp_frequency_hz
        strike_s = formulas.strike_timeout_s(
            units if isinstance(units, int) else _LONGEST_STRIKE_UNITS, hz
        )
        self.watch.silence_s = (strike_s + formulas.RETRY_WAIT_CYCLES / hz) * 1.15
        self.watch.detects_overcurrent = bool(self.found["overcurrent_detection"])

    def recall(self, saved: Remembered) -> None:
        super().recall(saved)
        self._rebooted = not saved.this_boot
        found = self.idle_lcoc
        if found is None or 0 < found & r.TO < (saved.lcoc or 0) & r.TO:
            self.idle_lcoc = saved.lcoc

    def is_our_overdrive(self, lcoc: int) -> bool:
        """The timer may have cleared LCOE, so one that is shorter than the board's counts too."""
        return bool(lcoc & r.LCOE) or 0 < lcoc & r.TO < (self.idle_lcoc or 0) & r.TO

    def configure(self) -> None:
        """Only with the lamp disabled."""
        for register, code in self._image.items():
            self._set_shadow(register, code)
        self._compare_settings()

    # Resets and writes

    def check(self, *, thorough: bool = False) -> None:
        """Raise `ResyncError` if the chip has reset. With a witness it takes one read."""
        if thorough and not self._witnesses:
            for register in (*DS3881.factory, r.BPWM, r.BLC):
                self._expect(register)
            self._to_audit.clear()
        else:
            self._expect(max(self._witnesses, default=r.BLC))
        if self._witnesses or thorough:
            self._witnesses = {r.BLC, r.BPWM} if self.codes[r.BPWM] else {r.BLC}
        self.checked = True

    def audit(self) -> None:
        """Check it, and read back what has been written since the last audit."""
        if r.BLC in self._to_audit:  # which may have hidden a reset
            self._witnesses = set()
        self.check(thorough=True)
        for register in self._to_audit:
            self._expect(register)
        self._to_audit.clear()

    def _holds(self, register: int) -> bool:
        """Whether it reads as we know it. Only a difference needs a second read."""
        known = self.codes[register]
        # The chip's timer may clear LCOE.
        ignored = known & r.LCOE if register == r.LCOC else self._reserved.get(register, 0)
        if not (self.read(register) ^ known) & ~ignored:
            return True
        return not (self.read_confirmed(register) ^ known) & ~ignored

    def _expect(self, register: int) -> None:
        if not self._holds(register):
            self._stale = self._stale._replace(expected=((register, self.codes[register]),))
            raise ResyncError(self, "it keeps resetting")

    def _set(self, register: int, code: int) -> None:
        """Write BLC or BPWM."""
        code &= ~DS3881.reserved_bits[register][0]
        if self.codes[register] == code:
            return
        if not self.checked and self._witnesses <= {register}:
            self.check()
        self._witnesses.discard(register)
        self._to_audit.add(register)
        self.write(register, code)

    def _set_shadow(self, register: int, code: int) -> None:
        """Write one of F0-F7, which after an unnoticed reset would be the EEPROM."""
        if self.codes[register] == code:
            return
        self._write_guarded(register, code)
        if register == r.LCOC and code & r.LCOE:  # on a slow bus each step down must be quick
            self._to_audit.add(register)
        elif self.codes and not self._holds(register):  # it may have landed in any other
            raise ResyncError(self, f"{register:02X}h does not keep what is written")

    def _write_guarded(self, register: int, code: int) -> None:
        self._expect(r.BLC)
        self._expect(r.BLC)  # one wrong bit could fake SEEB
        try:
            if register == r.CR2 and code & r.PDNE:
                self._write_pdne(code)
            else:
                self.write(register, code)
                self._expect(r.BLC)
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

    # The lamp

    def read_status(self) -> None:
        down = bool(self.pdn_high) or self.powered_down or self.held_in_reset
        self.status.read(self._clock.now(), powered_down=down, enabled=self.enabled)

    @property
    def enabled(self) -> bool:
        return not self.codes[r.BLC] & r.CH1D

    @property
    def powered_down(self) -> bool:
        return bool(self.codes[r.CR2] & r.PDNE)

    def disable(self) -> None:
        """CH1D darkens this lamp alone, and clears its fault."""
        if self.enabled:
            self.read_status()
            self.watch.switch_off()
            self._set(r.BLC, self.codes[r.BLC] | r.CH1D)

    def enable(self) -> None:
        if not self.enabled:
            self.audit()  # a reset may have taken its overcurrent detection
            self._set(r.BLC, self.codes[r.BLC] & ~r.CH1D)
            self.read_status()

    def set_powered_down(self, down: bool) -> None:
        self._set_shadow(r.CR2, self.codes[r.CR2] & ~r.PDNE | (r.PDNE if down else 0))

    def set_frequency_step(self, percent: int) -> None:
        emic = self._image[r.EMIC]
        if percent and not emic & r.SS:
            emic = emic & ~r.FS | r.step_bits(percent)
        self._set_shadow(r.EMIC, emic)

    def set_burst(self, code: int) -> None:
        self._set(r.BPWM, code)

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

    def current_would_fall(self, lc: int, overdrive_steps: int) -> bool:
        return (overdrive_steps, -lc) < (self.overdrive_steps, -(self.codes[r.BLC] & r.LC))

    def set_current(self, lc: int, overdrive_steps: int, overdrive_s: float) -> None:
        """In either direction, LC is 0 for as long as overdrive is on."""
        if not overdrive_steps:
            self._set_shadow(r.LCOC, self.idle_lcoc or 0)
        self._set(r.BLC, self.codes[r.BLC] & ~r.LC | lc)
        if overdrive_steps:
            # A rewrite may or may not restart the timer. Under one reading a shorter timer would
            # cut the plan short, so it keeps the value that it started with.
            if not (self.overdrive_steps and self._timer):
                hz = self._display.fastest_lamp_hz
                self._timer = formulas.overdrive_timer_units(overdrive_s, hz)
            self._set_shadow(r.LCOC, r.overdrive_code(overdrive_steps, self._timer))

    # What is reported

    def take_faults(self) -> dict[Fault, str]:
        faults = super().take_faults() | self.status.take_faults()
        if self._was_reset:
            faults[Fault.CONTROLLER_RESET] = "the chip lost its registers, as it does if VCC dips"
            self._was_reset = self.outage is not None
        if damage := self.obstacle or self.eeprom_damage:
            faults[Fault.NEEDS_PROVISIONING] = damage
        return faults

    @property
    def obstacle(self) -> str | None:
        """Why it cannot be lit, though it answers."""
        return _STUCK_DOWN if self.held_in_reset and self.powered_down else None

    def registers(self) -> dict[int, int]:
        return {r.SR1: self.status.code, **self.codes} if self.codes else {}

    @property
    def dark(self) -> bool:
        return bool(self.outage or self.status.bad_supply or self.obstacle) or self.watch.failing
