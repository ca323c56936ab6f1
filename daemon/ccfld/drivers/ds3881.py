"""One DS3881, driven through its shadow RAM so that its EEPROM is never written.

A reset can strike between any two transfers. It clears SEEB and BPWM, so either register is a
*witness* to it, until we overwrite that register. Writes are arranged so that one witness always
stays intact, and where they cannot be, the next poll checks every register.
"""

from contextlib import suppress
from math import inf
from typing import NamedTuple

from ccfld.chips import formulas
from ccfld.chips import registers as r
from ccfld.chips.encoding import differences, encode
from ccfld.chips.parts import DS3881
from ccfld.chips.registers import Status
from ccfld.config.models import Display
from ccfld.config.settings import chip_settings
from ccfld.drivers.controller import Controller, ResyncError, WriteTestError
from ccfld.drivers.identity import claim_shadow
from ccfld.drivers.lamp import LampWatch
from ccfld.faults import Fault
from ccfld.hardware.ports import Platform

# The fields that may change under a lit lamp. All others need it dark.
_LIVE = {"power_down", "frequency_step", "overdrive", "overdrive_percent", "overdrive_timer_units"}
_SUPPLY_BITS = int(Status.SVML_RT | Status.SVMH_RT)
_PROMPT_S = 0.015  # an EEPROM write keeps the chip silent for 20 ms
_REPROVISION = "run `ccflctl provision --write`"


class _Stale(NamedTuple):
    """What we remember of a chip from the time we lose track of it until it is adopted again."""

    burst: int | None = None  # BPWM as we left it, or None if a reset would be no news
    powered_down: bool = False  # which may clear SEEB without a reset
    unconfirmed: int | None = None  # a register whose write may have reached the EEPROM
    lcoc: int = 0
    overdrive_ends_at: float = -inf


class Ds3881(Controller):
    def __init__(self, platform: Platform, display: Display, index: int, lock: Fault | None):
        config = display.controller[index]
        settings = chip_settings(display, index)
        live = _LIVE if config.spread_percent else _LIVE | {"spread_rate"}
        attempt_s = formulas.RETRY_WAIT_CYCLES / display.lamp_frequency_hz
        attempt_s += formulas.strike_timeout_s(
            int(settings["strike_timeout_units"]), display.lamp_frequency_hz
        )
        watch = LampWatch(attempt_s * 1.15, config.overcurrent_detection, lock)
        super().__init__(platform, display, index, watch)
        self._settings = {key: value for key, value in settings.items() if key not in live}
        self._emic = encode(DS3881, settings)[r.EMIC]
        self._fastest_hz = display.fastest_lamp_hz
        self._slowest_hz = 2 * display.lamp_frequency_hz - self._fastest_hz
        self.misconfigured = False
        self.awake = True  # PDN is low
        self.checked = False  # for a reset, in this pass
        self.sr1 = 0  # as last read
        self._supply = self._supply_to_report = 0
        self._witnesses: set[int] = set()
        self._stale = _Stale()
        self._powers_up_a_receiver = False
        self._was_reset = False
        self.eeprom_damage: str | None = None

    def forget(self) -> None:
        codes = self.codes
        if codes.get(r.BLC, 0) & r.SEEB:
            self._stale = self._stale._replace(burst=codes[r.BPWM])
        if codes and self.overdrive_steps:
            timer_s = formulas.overdrive_timer_s(codes[r.LCOC] >> 4, self._slowest_hz)
            ends_at = self._clock.now() + timer_s
            self._stale = self._stale._replace(lcoc=codes[r.LCOC], overdrive_ends_at=ends_at)
        if not self._powers_up_a_receiver:
            self.receives_psync = None
        super().forget()

    def expect_reset(self) -> None:
        """Power-down or sleep may have reset it, which is no fault."""
        self.forget()
        self._stale = self._stale._replace(burst=None, powered_down=True)

    def _adopt(self) -> None:
        codes, burst = self.codes, self._stale.burst
        powered_up = not codes[r.BLC] & r.SEEB
        if burst is not None and (powered_up or (burst and not codes[r.BPWM])):
            self._was_reset = True
        self._stale = self._stale._replace(burst=None, lcoc=0)
        if powered_up:
            self._inspect_eeprom()
            blc = codes[r.BLC] & ~r.LC if codes[r.LCOC] & r.LCOE else codes[r.BLC]
            if not claim_shadow(self, blc):
                raise WriteTestError("SEEB does not stay set, so it may be a DS3988 or a DS3994")
        self._stale = _Stale()
        # The registers were read one by one, perhaps across a reset, so no witness vouches yet.
        self._witnesses = set()
        self.misconfigured = bool(differences(DS3881, self._settings, codes))
        self.check(thorough=True)

    def _inspect_eeprom(self) -> None:
        """While SEEB is 0, F0-FF show the EEPROM. `codes` may be from before the reset."""
        if register := self._stale.unconfirmed:
            self.eeprom_damage = (
                f"the chip reset just as {register:02X}h was written, so the write may "
                f"have gone into its EEPROM; {_REPROVISION}"
            )
        elif not self._stale.powered_down:  # which can leave the shadow as it was
            self._powers_up_a_receiver = bool(self.read(r.CR1) & r.DPSS)
            if self.read(r.CR2) & r.PDNE or self.read(r.LCOC) & r.LCOE:
                self.eeprom_damage = f"its EEPROM holds power-down or overdrive; {_REPROVISION}"

    def check(self, *, thorough: bool = False) -> None:
        """Raise `ResyncError` if the chip has reset. With a witness it takes one read."""
        if self._witnesses:
            self._expect(max(self._witnesses))
        elif thorough:
            for register in (*DS3881.factory, r.BPWM, r.BLC):
                self._expect(register)
        else:
            self._expect(r.BLC)
        if self._witnesses or thorough:
            self._witnesses = {r.BLC, r.BPWM} if self.codes[r.BPWM] else {r.BLC}
        self.checked = True

    def _expect(self, register: int) -> None:
        ignored = r.LCOE if register == r.LCOC else 0  # the chip's timer may clear it
        if (self.read(register) ^ self.codes[register]) & ~ignored:
            self._was_reset = True
            raise ResyncError(self, "it keeps resetting")

    def _set(self, register: int, code: int) -> None:
        """Write BLC or BPWM."""
        if self.codes[register] == code:
            return
        if not self.checked and self._witnesses <= {register}:
            self.check()
        self._witnesses.discard(register)
        self.write(register, code)

    def _set_shadow(self, register: int, code: int) -> None:
        """Write one of F0-F7, which after an unnoticed reset would be the EEPROM."""
        if self.codes[register] == code:
            return
        self._expect(r.BLC)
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
        if self.read(r.CR2) != code or self._clock.now() - began_at > _PROMPT_S:
            raise ResyncError(self, "it does not confirm its power-down")

    def read_status(self) -> None:
        self.sr1 = self.read(r.SR1)
        running = self.awake and not self.codes[r.CR2] & r.PDNE
        inverted = _SUPPLY_BITS if self.config.supply_bits_inverted else 0
        self._supply = (self.sr1 ^ inverted) & _SUPPLY_BITS if running else 0
        self._supply_to_report |= self._supply
        driven = running and self.enabled and not self._supply
        self.watch.observe(self.sr1, self._clock.now(), driven=driven)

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
            self._set(r.BLC, self.codes[r.BLC] & ~r.CH1D)
            self.read_status()

    def configure(self) -> None:
        """Only with the lamp disabled."""
        wanted = encode(DS3881, self._settings, self.codes)
        wanted[r.CR2] &= ~r.PDNE
        wanted[r.EMIC] = self._emic
        for register, code in wanted.items():
            self._set_shadow(register, code)
        self.misconfigured = False

    def set_powered_down(self, down: bool) -> None:
        self._set_shadow(r.CR2, self.codes[r.CR2] & ~r.PDNE | (r.PDNE if down else 0))

    def set_frequency_step(self, percent: int) -> None:
        self._set_shadow(r.EMIC, self._emic | r.step_bits(percent))

    def set_burst(self, code: int) -> None:
        self._set(r.BPWM, code)

    @property
    def overdrive_steps(self) -> int:
        """A chip that is away is taken to keep its overdrive until its timer must have run out."""
        lcoc = self.codes.get(r.LCOC, self._stale.lcoc)
        if not lcoc & r.LCOE or (
            not self.codes and self._clock.now() > self._stale.overdrive_ends_at
        ):
            return 0
        return (lcoc & 7) + 1

    def current_would_fall(self, lc: int, overdrive_steps: int) -> bool:
        return (overdrive_steps, -lc) < (self.overdrive_steps, -(self.codes[r.BLC] & r.LC))

    def set_current(self, lc: int, overdrive_steps: int, overdrive_s: float) -> None:
        """In either direction, LC is 0 for as long as overdrive is on."""
        if self.overdrive_steps and not overdrive_steps:
            self._set_shadow(r.LCOC, 0)
        self._set(r.BLC, self.codes[r.BLC] & ~r.LC | lc)
        if overdrive_steps and overdrive_steps != self.overdrive_steps:
            # A rewrite may or may not restart the timer. Under one reading a shorter timer would
            # cut the plan short, so it keeps the value that it started with.
            running = self.codes[r.LCOC] >> 4 if self.overdrive_steps else 0
            timer = running or formulas.overdrive_timer_units(overdrive_s, self._fastest_hz)
            self._set_shadow(r.LCOC, r.overdrive_code(overdrive_steps, timer))

    def take_faults(self) -> dict[Fault, str]:
        faults = super().take_faults()
        supply, self._supply_to_report = self._supply_to_report | self._supply, 0
        if supply and supply & Status.SVML_RT:
            faults[Fault.SUPPLY_LOW] = "the inverter's supply is below the SVML trip point"
        if supply and supply & Status.SVMH_RT:
            faults[Fault.SUPPLY_HIGH] = "the inverter's supply is above the SVMH trip point"
        if self._was_reset:
            faults[Fault.CONTROLLER_RESET] = "the chip lost its registers, as it does if VCC dips"
            self._was_reset = self.outage is not None
        if self.eeprom_damage:
            faults[Fault.NEEDS_PROVISIONING] = self.eeprom_damage
        return faults

    def registers(self) -> dict[int, int]:
        return {r.SR1: self.sr1, **self.codes} if self.codes else {}

    @property
    def dark(self) -> bool:
        return bool(self.outage or self._supply) or self.watch.failing
