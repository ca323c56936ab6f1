"""Hold a display's lamps off while its chips are written, and put everything back."""

from collections.abc import Callable
from contextlib import ExitStack, closing, suppress

from ccfld.chips import registers as r
from ccfld.config.models import Display
from ccfld.drivers.identity import claim_shadow
from ccfld.hardware.ports import Platform, PwmRef
from ccfld.provision.errors import NoChipError, RefusedError, WriteError
from ccfld.provision.plan import Plan
from ccfld.provision.readout import describe
from ccfld.provision.retrying import RetryingDevice


def can_hold_off(display: Display, plans: list[Plan]) -> bool:
    return _has_ch1d(display) or display.enable_ref is not None or _obeys_psync(display, plans)


def _has_ch1d(display: Display) -> bool:
    return all(controller.part.has_shadow for controller in display.controller)


def _obeys_psync(display: Display, plans: list[Plan]) -> bool:
    """Whether PSYNC is ours to pull low, and darkens every lamp, from first byte to last."""
    return display.brightness.via == "psync-pwm" and all(
        plan.before(key) and plan.after(key) and r.CR1 not in plan.readout.corrupted
        for plan in plans
        for key in ("dimming_receiver", "burst_dimming")
    )


class LampHold:
    """`ports` closes what it opens. Its methods raise `OSError` or a `ProvisionError`."""

    def __init__(
        self,
        platform: Platform,
        ports: ExitStack,
        display: Display,
        chips: list[tuple[Plan, RetryingDevice]],
    ) -> None:
        self._platform = platform
        self._ports = ports
        self._display = display
        self._chips = chips
        self._plans = [plan for plan, _ in chips]
        # Lamps that an unfinished run left off are not as the operator had them.
        self._resumed = any(plan.readout.unfinished for plan in self._plans)
        self._undo: list[Callable[[bool], None]] = []  # each is told whether all was written

    def take(self, inverter_off: bool) -> None:
        if _has_ch1d(self._display):
            for plan, device in reversed(self._chips):
                self._disable_channel(plan, device)
            self._release_pdn()
        else:
            self._hold_by_wire(inverter_off)

    def open_eeprom(self) -> None:
        """The last step before writing, from which there is no way back but to finish.

        It wakes each chip, as the datasheet does not say that its EEPROM works in power-down.
        """
        self._leave_psync_to_a_source()
        for plan, device in self._chips:
            if plan.readout.blc is None:
                continue
            if plan.readout.powered_down:
                self._check_blc(plan, device, r.SEEB)
                device.write(r.CR2, plan.readout.before[r.CR2] & ~r.PDNE)
            self._check_blc(plan, device, r.SEEB)
            device.write(r.BLC, _held(plan))

    def check(self) -> None:
        """A chip that resets lights its lamp, and no power-up sets CH1D."""
        for plan, device in self._chips:
            if plan.readout.blc is not None:
                self._check_blc(plan, device, 0)

    def release(self, written: bool) -> None:
        for undo in reversed(self._undo):
            undo(written)

    def _hold_by_wire(self, inverter_off: bool) -> None:
        display = self._display
        try:
            if line := display.enable_ref:
                enable = self._ports.enter_context(closing(self._platform.open_output(line)))
                was_on = enable.is_active()
                self._undo.append(lambda written: enable.set(was_on or (written and self._resumed)))
                enable.set(False)
            elif _obeys_psync(display, self._plans) and display.brightness.pwm:
                self._pull_psync_low(display.brightness.pwm)
        except OSError as error:
            if not inverter_off:
                raise RefusedError(
                    f"the lamps cannot be held off: {error.strerror}\n"
                    "mend that, or switch the inverter's supply off and give --inverter-off"
                ) from error

    def _disable_channel(self, plan: Plan, device: RetryingDevice) -> None:
        # Not PDNE, which would be stored, nor the PDN pin, which may reset BLC.
        self._undo.append(lambda written: device.write(r.BLC, self._released(plan, written)))
        if not claim_shadow(device, _held(plan)):
            self._undo.pop()
            raise NoChipError(
                f"{describe(plan.controller)}: SEEB does not stay set, so it is not a "
                f"{plan.controller.chip}; read the chip's marking and correct the configuration"
            )

    def _release_pdn(self) -> None:
        if line := self._display.enable_ref:
            with suppress(FileNotFoundError):  # a bench may have no such line
                enable = self._ports.enter_context(closing(self._platform.open_output(line)))
                if not enable.is_active():
                    self._undo.append(lambda _: enable.set(False))
                    enable.set(True)

    def _released(self, plan: Plan, written: bool) -> int:
        """SEEB stays 0 once all is written: the shadow then is the EEPROM, and a rerun knows it."""
        blc = plan.readout.blc or 0
        if not written:
            return blc
        if plan.readout.shadow and plan.readout.powered_down and not self._resumed:
            return _held(plan)  # the daemon had switched it off
        return blc & ~r.SEEB & ~(r.CH1D if self._resumed else 0)

    def _check_blc(self, plan: Plan, device: RetryingDevice, seeb: int) -> None:
        if device.read(r.BLC) != _held(plan) | seeb:
            raise WriteError(f"{describe(plan.controller)}: it has reset; check its supply")

    def _pull_psync_low(self, ref: PwmRef) -> None:
        pwm = self._ports.enter_context(closing(self._platform.open_pwm(ref)))
        period_ns = round(1e9 / self._display.dimming_frequency_hz)
        duty = pwm.duty()
        pwm.drive(period_ns, 0)  # a disabled PWM has no promised level
        if duty is None:
            self._undo.append(lambda _: pwm.disable())
        else:
            self._undo.append(lambda _: pwm.drive(period_ns, round(duty * period_ns)))

    def _leave_psync_to_a_source(self) -> None:
        """A PWM outlives the daemon, and must not fight a chip that a backup makes a source."""
        ref = self._display.brightness.pwm
        if not ref or self._display.brightness.via != "psync-pwm":
            return
        if all(plan.after("dimming_receiver") for plan in self._plans):
            return
        with suppress(FileNotFoundError), closing(self._platform.open_pwm(ref)) as pwm:
            pwm.disable()  # a bench may have no such PWM


def _held(plan: Plan) -> int:
    return (plan.readout.blc or 0) & r.LC | r.CH1D
