"""The ports through which all hardware is reached, on Linux and on the simulated board.

Opening or using a port may block, so the daemon does both on a `Worker`. Every failure is an
`OSError` whose `strerror` names the cause and, where there is one, the fix.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol, TypeVar

T = TypeVar("T")

Quantity = Literal["temperature", "light", "lamp_light"]


class ClaimedError(OSError):
    """Another ccfld or ccflctl process owns this chip."""


class BusRef(NamedTuple):
    """An I2C bus. One given by number is its path, /dev/i2c-N."""

    by: Literal["path", "adapter", "of_node"]
    value: str

    def __str__(self) -> str:
        return self.value if self.by == "path" else f"{self.by} {self.value!r}"


class LineRef(NamedTuple):
    """A GPIO line: by name, or by the label or path of its chip and an offset."""

    name: str | None = None
    chip: str | None = None
    offset: int | None = None
    active_low: bool = False

    def __str__(self) -> str:
        return self.name or f"{self.chip}:{self.offset}"


class PwmRef(NamedTuple):
    """A PWM channel. `chip` is a pwmchip's folder, or the name of the device that provides it."""

    chip: str
    channel: int
    inverted: bool = False


class DacRef(NamedTuple):
    """An IIO voltage output. `device` is its folder, name or label."""

    device: str
    channel: int
    bits: int
    full_scale_v: float | None = None  # for drivers that offer no scale


class SensorRef(NamedTuple):
    """A sensor. One given by path is a file in millidegrees, lux or, for lamp light, any unit."""

    quantity: Quantity
    by: Literal["hwmon", "iio", "thermal_zone", "path"]
    value: str
    channel: int | str | None = None  # its number, or its name or label
    any_unit: bool = False  # it has a gain, which can make lux of any count of light

    def __str__(self) -> str:
        return self.value if self.by == "path" else f"{self.by} {self.value!r}"


class Port(Protocol):
    def close(self) -> None:
        """Let go, leaving outputs as they are as far as the kernel allows. Never raises."""


class Device(Port, Protocol):
    """One I2C address, claimed for as long as it is open. Transfers are single bytes."""

    def read(self, register: int) -> int: ...

    def write(self, register: int, code: int) -> None: ...


class InputLine(Port, Protocol):
    def is_active(self) -> bool: ...


class OutputLine(InputLine, Protocol):
    """Opening it changes nothing on the wire: it is driven from the first `set`."""

    def set(self, active: bool) -> None: ...


class Pwm(Port, Protocol):
    """Opening it changes nothing on the wire."""

    def duty(self) -> float | None:
        """The duty being driven, from 0 to 1, or None while disabled."""

    def drive(self, period_ns: int, duty_ns: int) -> None: ...

    def disable(self) -> None: ...


class Dac(Port, Protocol):
    def drive(self, volts: float) -> None:
        """Output the nearest voltage that the converter has."""


class Sensor(Port, Protocol):
    def read(self) -> float:
        """A finite reading in degrees Celsius, lux or, for lamp light, any unit."""


class Request(NamedTuple):
    """What the users of a kernel device want. A device that goes away asks for light first."""

    serial: int  # rises with each request
    level: int | None  # None if no level was set since the last request
    blank: bool
    sleep: bool = False  # the system is about to sleep, and waits for this request's report


class KernelDevice(Port, Protocol):
    """A backlight or an LED, which other programs set."""

    def report(self, serial: int, level: int) -> None:
        """Say that the requests up to `serial` are carried out, and make it read as `level`.

        The level never comes back as a request, and never overwrites one after `serial`.
        """


class Worker(Protocol):
    """Runs blocking jobs one at a time, in order, off the event loop."""

    def submit(self, job: Callable[[], T], done: Callable[[T], None]) -> None:
        """Run `job`, then call `done` on the event loop, never from within `submit`.

        A job handles its own errors. One that escapes is a bug, and goes to the loop's
        exception handler.
        """

    def close(self) -> None:
        """Take no more jobs. It does not wait for one that hangs."""


class Clock(Protocol):
    def now(self) -> float:
        """Monotonic seconds, equal to the event loop's time. It stands still in suspend."""

    def wall(self) -> float:
        """Seconds since 1970. A head unit's may be wrong, and may jump."""

    def suspended(self) -> float:
        """The seconds spent in suspend since boot."""

    def uptime(self) -> float:
        """`now` and `suspended` together."""

    def boot(self) -> str:
        """A name for this boot, which no other has."""

    def sleep(self, seconds: float) -> None:
        """Block the calling worker."""


class Platform(Protocol):
    """A board. `worker` is called on the event loop, and callbacks arrive on it."""

    @property
    def clock(self) -> Clock: ...

    def worker(self, name: str) -> Worker: ...

    def open_device(self, bus: BusRef, address: int) -> Device:
        """Look the bus up afresh and claim the address, without any transfer.

        Raises `ClaimedError` if another process holds the claim, and EBUSY if a kernel driver
        holds the address.
        """

    def open_input(self, line: LineRef, on_edge: Callable[[], None]) -> InputLine:
        """A line may be opened several times. Without an interrupt, `on_edge` is never called."""

    def open_output(self, line: LineRef) -> OutputLine: ...

    def open_pwm(self, pwm: PwmRef) -> Pwm: ...

    def open_dac(self, dac: DacRef) -> Dac: ...

    def open_sensor(self, sensor: SensorRef) -> Sensor: ...

    def open_backlight(self, name: str, on_request: Callable[[Request], None]) -> KernelDevice:
        """Serve a backlight that the kernel has. The first request brings what it has kept."""

    def open_led(self, name: str, on_request: Callable[[Request], None]) -> KernelDevice:
        """Create an LED, which lasts until it is closed."""
