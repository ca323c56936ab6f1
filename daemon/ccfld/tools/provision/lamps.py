"""Hold a display's lamps off while its chips are written, and put everything back."""

from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import partial

from ccfld.chips import registers as r
from ccfld.config.models import Display
from ccfld.drivers.identity import claim_shadow
from ccfld.hardware.ports import Platform, PwmRef
from ccfld.tools.provision.errors import NoChipError, RefusedError, WriteError
from ccfld.tools.provision.pdn import WAKE_S
from ccfld.tools.provision.plan import Plan
from ccfld.tools.provision.readout import describe
from ccfld.tools.provision.request import Request
from ccfld.tools.provision.retrying import RetryingDevice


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
        self._in_reset: set[str] = set()  # dark by PDNE, and with a BLC that takes no write
        self._undo: list[Callable[[bool], None]] = []  # each is told whether all was written

    def take(self, request: Request) -> None:
        if not _has_ch1d(self._display):
            self._hold_by_wire(request.inverter_off)
            return
        # Not PDNE, which would be stored, nor the PDN pin, which may reset BLC or hold it in reset.
        for plan, device in reversed(self._chips):
            self._undo.append(partial(self._put_blc_back, plan, device))
            device.write(r.BLC, _held(plan) | r.SEEB)
        self._release_pdn()
        for plan, device in reversed(self._chips):
            if not claim_shadow(device, _held(plan)):
                self._judge_unclaimed(plan, request)

    def open_eeprom(self) -> None:
        """The last step before writing, from which there is no way back but to finish.

        It wakes each chip that it can, as the datasheet does not say that the EEPROM works in
        power-down. One that PDNE holds in reset would light its lamp, so it sleeps on until CR2.
        """
        self._leave_psync_to_a_source()
        for plan, device in self._chips:
            if plan.readout.blc is None or plan.controller.name in self._in_reset:
                continue
            if plan.readout.powered_down:
                self._check_blc(plan, device, r.SEEB)
                device.write(r.CR2, plan.readout.before[r.CR2] & ~r.PDNE)
            self._check_blc(plan, device, r.SEEB)
            device.write(r.BLC, _held(plan))

    def check(self) -> None:
        """A chip that resets lights its lamp, and no power-up sets CH1D."""
        for plan, device in self._chips:
            if plan.controller.name in self._in_reset:
                if not device.read(r.CR2) & r.PDNE:
                    raise _has_reset(plan)
            elif plan.readout.blc is not None:
                self._check_blc(plan, device, 0)

    def after_write(self, plan: Plan, device: RetryingDevice, register: int) -> None:
        """A chip that was held in reset wakes as its CR2 is written."""
        if register == r.CR2 and plan.controller.name in self._in_reset:
            self._in_reset.remove(plan.controller.name)
            device.write(r.BLC, _held(plan))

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

    def _put_blc_back(self, plan: Plan, device: RetryingDevice, written: bool) -> None:
        device.write(r.BLC, self._released(plan, written))

    def _judge_unclaimed(self, plan: Plan, request: Request) -> None:
        controller = plan.controller
        cause = f"{describe(controller)}: SEEB does not stay set"
        if not plan.readout.powered_down:
            raise NoChipError(
                f"{cause}, so it is not a {controller.chip}, or its PDN pin is high; "
                "read the chip's marking and correct the configuration"
            )
        if not (plan.readout.proves_part or controller.chip in request.confirmed_parts):
            raise RefusedError(
                f"{cause}, so either power-down holds it in reset or it is another part; "
                f"read the chip's marking, then give --confirm-part {controller.chip}"
            )
        self._in_reset.add(controller.name)

    def _release_pdn(self) -> None:
        if line := self._display.enable_ref:
            with suppress(FileNotFoundError):  # a bench may have no such line
                enable = self._ports.enter_context(closing(self._platform.open_output(line)))
                if not enable.is_active():
                    self._undo.append(lambda _: enable.set(False))
                    enable.set(True)
                    self._platform.clock.sleep(WAKE_S)

    def _released(self, plan: Plan, written: bool) -> int:
        """SEEB stays 0 once all is written: the shadow then is the EEPROM, and a rerun knows it."""
        blc = (plan.readout.blc or 0) & (r.SEEB | r.CH1D | r.LC)
        if not written:
            return blc
        if plan.readout.shadow and plan.readout.powered_down and not self._resumed:
            return _held(plan)  # the daemon had switched it off
        return blc & ~r.SEEB & ~(r.CH1D if self._resumed else 0)

    def _check_blc(self, plan: Plan, device: RetryingDevice, seeb: int) -> None:
        if device.read(r.BLC) & (r.SEEB | r.CH1D | r.LC) != _held(plan) | seeb:
            raise _has_reset(plan)

    def _pull_psync_low(self, ref: PwmRef) -> None:
        pwm = self._ports.enter_context(closing(self._platform.open_pwm(ref)))
        period_ns = round(1e9 / self._display.dimming_span_hz[0])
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


def _has_reset(plan: Plan) -> WriteError:
    return WriteError(f"{describe(plan.controller)}: it has reset; check its supply")


def _held(plan: Plan) -> int:
    return (plan.readout.blc or 0) & r.LC | r.CH1D
