"""The real board. A kind of port that many boards lack is imported at first use."""

import asyncio
import errno
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

from ccfld.hardware import i2c, ports, sensors
from ccfld.hardware.clock import SystemClock
from ccfld.hardware.worker import ThreadWorker

if TYPE_CHECKING:
    from ccfld.hardware.gpio import Gpio


class LinuxPlatform:
    """Every path, found or configured, is taken below `root`.

    Callbacks arrive on the loop that `worker` was called on. Without one, inputs have no edges.
    """

    def __init__(self, root: str = "/") -> None:
        self.clock: ports.Clock = SystemClock()
        self._root = root
        self._loop: asyncio.AbstractEventLoop | None = None
        self._gpio: Gpio | None = None
        self._gpio_lock = threading.Lock()

    def worker(self, name: str) -> ports.Worker:
        self._loop = asyncio.get_running_loop()
        return ThreadWorker(name)

    def open_device(self, bus: ports.BusRef, address: int) -> ports.Device:
        return i2c.open_device(bus, address, self._root)

    def open_input(self, line: ports.LineRef, on_edge: Callable[[], None]) -> ports.InputLine:
        return self.gpio().open_input(line, on_edge, self._loop)

    def open_output(self, line: ports.LineRef) -> ports.OutputLine:
        return self.gpio().open_output(line)

    def open_pwm(self, pwm: ports.PwmRef) -> ports.Pwm:
        from ccfld.hardware.pwm import open_pwm

        return open_pwm(pwm, self._root)

    def open_dac(self, dac: ports.DacRef) -> ports.Dac:
        from ccfld.hardware.dac import open_dac

        return open_dac(dac, self._root)

    def open_sensor(self, sensor: ports.SensorRef) -> ports.Sensor:
        return sensors.SysfsSensor(sensor, self._root)

    def open_backlight(
        self, name: str, on_request: Callable[[ports.Request], None]
    ) -> ports.KernelDevice:
        from ccfld.hardware.backlight import Backlight

        return Backlight(name, on_request, self._require_loop(), self._root)

    def open_led(
        self, name: str, on_request: Callable[[ports.Request], None]
    ) -> ports.KernelDevice:
        from ccfld.hardware.uleds import UserLed

        return UserLed(name, on_request, self._require_loop(), self._root)

    def _require_loop(self) -> asyncio.AbstractEventLoop:
        if self._loop is None:
            raise OSError(errno.EINVAL, "requests need an event loop; create a worker first")
        return self._loop

    def gpio(self) -> "Gpio":
        """gpiod is slow to import, so a board without lines never does."""
        with self._gpio_lock:
            if self._gpio is None:
                try:
                    from ccfld.hardware.gpio import Gpio
                except ImportError as error:
                    raise OSError(
                        errno.ENOPKG, f"GPIO lines need gpiod 2.1 or later; install it ({error})"
                    ) from error
                self._gpio = Gpio(self._root)
            return self._gpio
