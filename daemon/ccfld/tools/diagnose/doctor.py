"""Check a board from the bottom up, writing nothing."""

import errno
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ccfld.chips.encoding import decode, differences
from ccfld.chips.registers import BLC
from ccfld.config.controller import Controller
from ccfld.config.models import Config, Display
from ccfld.config.settings import chip_settings
from ccfld.config.warnings import stored_warnings, warnings
from ccfld.config.wiring import Sensor
from ccfld.drivers.identity import WrongDeviceError
from ccfld.faults import Fault
from ccfld.hardware import sysfs
from ccfld.hardware.dac import find_dac
from ccfld.hardware.i2c import find_bus
from ccfld.hardware.ports import BusRef, ClaimedError, DacRef, LineRef, Platform, PwmRef, SensorRef
from ccfld.hardware.pwm import find_pwm
from ccfld.hardware.sensors import Source, divides_by_darkness, find_sensor, timing_file
from ccfld.model.policies.temperature import COLDEST_C
from ccfld.names import STATE_DIR
from ccfld.state.folder import read_state
from ccfld.tools.diagnose.findings import Finding, Verdict
from ccfld.tools.diagnose.kernel_devices import examine_kernel_devices
from ccfld.tools.diagnose.running import Owned
from ccfld.tools.diagnose.system import System
from ccfld.tools.provision import pdn
from ccfld.tools.provision.lockout import releasable_pdn
from ccfld.tools.provision.readout import Readout, location_of, read_out
from ccfld.tools.provision.retrying import RetryingDevice

if TYPE_CHECKING:  # a missing gpiod is a finding
    from ccfld.hardware.gpio import FoundLine

_PROVISION = "stop the service and run `ccflctl provision --write`"

_SLOW_LIGHT_S = 0.3
_RAW_CHANNEL = {
    "light": 'set channel = "both", and a gain that turns its counts into lux',
    "lamp_light": 'set channel = "both", and measure full_reading again',
}


class Doctor:
    """`find_line` looks a line up without requesting it, since a request may move it."""

    def __init__(
        self,
        system: System,
        platform: Platform,
        find_line: Callable[[LineRef], "FoundLine"],
        owned: list[Owned] | None,
    ) -> None:
        self._system = system
        self._find_line = find_line
        self._platform = platform
        self._state = read_state(system.path(STATE_DIR))
        self._owned = {c.location: c for c in owned or () if not c.simulated}

    def examine(self, config: Config) -> Iterator[Finding]:
        for warning in warnings(config):
            yield _warned("configuration", str(warning))
        displays = config.display.values()
        buses = dict.fromkeys(c.bus for display in displays for c in display.controller)
        nodes = {bus: list(self._bus(bus)) for bus in buses}
        yield self._module(any(found[0].verdict is Verdict.OK for found in nodes.values()))
        for findings in nodes.values():
            yield from findings
        for display in displays:
            for index, controller in enumerate(display.controller):
                if nodes[controller.bus][0].verdict is Verdict.OK:
                    yield from self._chip(display, index)
                else:
                    yield Finding.skip("identity", f"{controller.name}: its bus is missing")
        lines = [line for d in displays for line in (d.enable_ref, d.night_ref, d.reverse_ref)]
        lines += [c.fault_ref for d in displays for c in d.controller]
        for line in dict.fromkeys(filter(None, lines)):
            yield from _attempt("line", partial(self._line, line))
        for display in displays:
            yield from self._outputs_and_sensors(display)

    def _module(self, has_a_node: bool) -> Finding:
        if has_a_node or sysfs.exists(self._system.path("/sys/class/i2c-dev")):
            return Finding.ok("module", "i2c-dev is loaded")
        return Finding.fail("module", "i2c-dev is not loaded", "run `modprobe i2c-dev`")

    def _bus(self, bus: BusRef) -> Iterator[Finding]:
        try:
            node = Path(find_bus(bus, self._system.root))
        except OSError as error:
            yield Finding.of("device node", error)
            return
        if sysfs.exists(node):
            yield Finding.ok("device node", str(node))
            yield self._system.access(node)
        else:
            fix = "enable the adapter in the device tree, or correct `bus` from `i2cdetect -l`"
            yield Finding.fail("device node", f"{node} does not exist", fix)

    def _chip(self, display: Display, index: int) -> Iterator[Finding]:
        controller = display.controller[index]
        name = controller.name
        owned = self._owned.get(location_of(controller))
        try:
            device = self._platform.open_device(controller.bus, controller.address)
        except OSError as error:
            if owned and isinstance(error, ClaimedError | PermissionError):
                yield from self._owned_chip(display, index, owned)
            elif isinstance(error, ClaimedError | PermissionError):
                fix = "run doctor as root, with the --bus of the daemon if one runs"
                yield Finding.fail("identity", f"{name}: {_cause(error)}", fix)
            else:
                yield Finding.of(
                    "kernel driver" if error.errno == errno.EBUSY else "identity", error
                )
            return
        yield Finding.ok("kernel driver", f"{name}: none holds {controller.address:#x}")
        try:
            with closing(RetryingDevice(device, self._platform.clock)) as retrying:
                read = partial(read_out, retrying, controller, [])
                found = pdn.read_awake(self._platform, releasable_pdn(display, self._state), read)
        except OSError as error:
            yield Finding.of("identity", error, name, "check its supply, address pins and wiring")
        except WrongDeviceError as error:
            subject = f"{name}: it is not a {controller.chip}"
            yield Finding.of("identity", error, subject, "correct its bus, address or chip")
        else:
            yield _identified(controller, "")
            after_pdn = pdn.is_high_after_daemon(self._platform, display, self._state)
            yield from _settings(display, index, found._replace(after_pdn=after_pdn))

    def _owned_chip(self, display: Display, index: int, owned: Owned) -> Iterator[Finding]:
        controller = display.controller[index]
        if not owned.registers:
            absences = Fault.UNREACHABLE, Fault.WRONG_DEVICE
            details = (text for kind, text in owned.faults if kind in absences)
            error = OSError(0, next(details, "the daemon cannot read it"))
            yield Finding.of("identity", error, controller.name, "check its supply and wiring")
            return
        yield Finding.ok("kernel driver", f"{controller.name}: the daemon holds the address")
        yield _identified(controller, ", as the daemon reads it")
        if owned.unprovisioned_receiver:
            yield _unprovisioned_receiver(f"{controller.name}: it powers up as a clock source")
        elif detail := dict(owned.faults).get(Fault.NEEDS_PROVISIONING):
            yield Finding.fail("provisioning", f"{controller.name}: {detail}", _PROVISION)
        else:
            blc = owned.registers.get(BLC)
            yield from _settings(display, index, Readout(owned.registers, blc, {}, None))

    def _line(self, line: LineRef) -> Iterator[Finding]:
        found = self._find_line(line)
        if found.consumer in (None, "ccfld"):
            yield Finding.ok("line", f"{line} is {found}")
        else:
            fix = "stop that program, or free the line in the device tree"
            yield Finding.fail("line", f"{line} is in use by {found.consumer}", fix)
        yield self._system.access(Path(found.chip))

    def _outputs_and_sensors(self, display: Display) -> Iterator[Finding]:
        if pwm := display.brightness.pwm:
            yield from _attempt("PWM", partial(self._pwm, pwm))
        if dac := display.brightness.dac:
            yield from _attempt("DAC", partial(self._dac, dac))
        tables = display.temperature, display.ambient_light, display.lamp_light
        refs = display.temperature_ref, display.light_ref, display.lamp_light_ref
        for table, ref in zip(tables, refs, strict=True):
            if table and ref:
                yield from _attempt("sensor", partial(self._sensor, table, ref))
        yield from examine_kernel_devices(self._system, display)

    def _pwm(self, pwm: PwmRef) -> Iterator[Finding]:
        folder = find_pwm(pwm, self._system.root)
        exported = sysfs.exists(folder)
        yield Finding.ok("PWM", f"{folder}{'' if exported else ', not yet exported'}")
        yield self._system.access(folder / "duty_cycle" if exported else folder.parent / "export")

    def _dac(self, dac: DacRef) -> Iterator[Finding]:
        raw = find_dac(dac, self._system.root).raw
        yield Finding.ok("DAC", f"{dac.device} is {raw}")
        yield self._system.access(raw)

    def _sensor(self, table: Sensor, ref: SensorRef) -> Iterator[Finding]:
        source = None
        with suppress(OSError):  # opening the sensor tells of this
            source = find_sensor(ref, self._system.root)
        if source and divides_by_darkness(source):
            text = (
                f"{ref} is not read: in the dark, Linux 6.12's driver divides by zero for its lux"
            )
            yield Finding.warn("sensor", text, _RAW_CHANNEL.get(ref.quantity, ""))
            return
        with closing(self._platform.open_sensor(ref)) as sensor:
            unit = {"temperature": " °C", "light": " lux"}.get(ref.quantity, "")
            began_at = self._platform.clock.now()
            reading = sensor.read() * (table.gain or 1)
            took_s = self._platform.clock.now() - began_at
        text = f"{ref} reads {reading:g}{unit} in {took_s * 1000:.0f} ms"
        if ref.quantity == "light" and took_s > _SLOW_LIGHT_S:
            text += ", so auto mode is late for a tunnel"
            yield Finding.warn("sensor", text, _how_to_hasten(source))
        elif ref.quantity == "temperature" and reading < COLDEST_C:
            yield Finding.fail("sensor", f"{text}, which cannot be true", "check its wiring")
        else:
            yield Finding.ok("sensor", text)


def _how_to_hasten(source: Source | None) -> str:
    if not (path := source and timing_file(source)):
        return "its driver offers no integration time to shorten, so choose a quicker sensor"
    value = "0.1, or the nearest value that the driver offers,"
    with suppress(OSError):
        value = f"a short one of {sysfs.read(path.with_name(f'{path.name}_available'))}"
    return f"shorten its integration time: have a udev rule write {value} to {path}"


def _attempt(check: str, examine: Callable[[], Iterator[Finding]]) -> Iterator[Finding]:
    try:
        yield from examine()
    except OSError as error:
        yield Finding.of(check, error)


def _cause(error: OSError) -> str:
    return (error.strerror or str(error)).partition("; ")[0]


def _identified(controller: Controller, how: str) -> Finding:
    return Finding.ok("identity", f"{controller.name}: it reads like a {controller.chip}{how}")


def _warned(check: str, text: str) -> Finding:
    cause, _, fix = text.partition("; ")
    return Finding.warn(check, cause, fix)


def _unprovisioned_receiver(text: str) -> Finding:
    danger = "without a resistor on LOSC it drives its MOSFETs at no defined frequency"
    fix = f"switch the inverter's supply off, {_PROVISION}"
    return Finding.fail("provisioning", f"{text}: {danger}", fix)


def _settings(display: Display, index: int, found: Readout) -> Iterator[Finding]:
    yield _provisioning(display, index, found)
    controller = display.controller[index]
    held = decode(controller.part, found.found) | chip_settings(display, index)
    for warning in stored_warnings(display, index, held):
        yield _warned("provisioning", f"{controller.name}: as the chip stores it, {warning}")


def _provisioning(display: Display, index: int, found: Readout) -> Finding:
    controller = display.controller[index]
    name = controller.name
    if found.shadow or found.after_pdn:
        return Finding.skip(
            "provisioning",
            f"{name}: the shadow hides its EEPROM; to see it, power up without the service",
        )
    wanted = chip_settings(display, index) | {"user_memory_writable": False}
    if not (wrong := differences(controller.part, wanted, found.found)):
        return Finding.ok("provisioning", f"{name}: its EEPROM matches the configuration")
    text = f"{name}: {'; '.join(map(str, wrong))}"
    keys = {difference.field.key for difference in wrong}
    if "lamp_clock_receiver" in keys and wanted["lamp_clock_receiver"]:
        return _unprovisioned_receiver(text)
    # The daemon sets the shadow, but too late for these.
    urgent = {"power_down", "overdrive"}
    if display.brightness.via == "psync-pwm":
        urgent.add("dimming_receiver")
    if keys == {"user_memory_writable"} or (controller.part.has_shadow and not keys & urgent):
        return Finding.warn("provisioning", text, _PROVISION)
    return Finding.fail("provisioning", text, _PROVISION)
