"""A PWM channel in sysfs.

Inversion is done by arithmetic. Some drivers have only one polarity, and changing it may need the
output disabled, which would blink a lit panel.
"""

import errno
import time
from pathlib import Path

from ccfld.hardware import sysfs
from ccfld.hardware.ports import PwmRef

_EXPORT_FAILURES = {
    errno.EBUSY: "a kernel driver owns this channel; remove its user, "
    "such as pwm-backlight, from the device tree",
}
_DRIVE_FAILURES = {
    errno.EINVAL: "the driver refuses this period or duty; choose a frequency that it can make",
    errno.EBUSY: "the chip's channels share a period; give them all the same frequency",
}


class SysfsPwm:
    """It remembers nothing, so what another program changed is put right by the next `drive`."""

    def __init__(self, folder: Path, inverted: bool) -> None:
        self._period = folder / "period"
        self._duty = folder / "duty_cycle"
        self._enable = folder / "enable"
        self._polarity = folder / "polarity"
        self._inverted = inverted

    def duty(self) -> float | None:
        period_ns = sysfs.read_number(self._period)
        if not period_ns or not sysfs.read_number(self._enable):
            return None
        duty = min(sysfs.read_number(self._duty) / period_ns, 1.0)
        return 1 - duty if self._is_complemented() else duty

    def drive(self, period_ns: int, duty_ns: int) -> None:
        if period_ns <= 0 or not 0 <= duty_ns <= period_ns:
            raise OSError(
                errno.EINVAL, f"{self._duty}: {duty_ns} ns does not fit a period of {period_ns} ns"
            )
        if self._is_complemented():
            duty_ns = period_ns - duty_ns
        steps = [(self._period, period_ns), (self._duty, duty_ns)]
        # The kernel checks after every write that the duty fits in the period. In this order it
        # does, and the setting in between has no higher duty than both ends.
        if period_ns < sysfs.read_number(self._period):
            steps.reverse()
        for path, value in (*steps, (self._enable, 1)):
            _update(path, value)

    def disable(self) -> None:
        """The wire's level is then up to the driver. For a certain one, drive a duty of 0."""
        _update(self._enable, 0)

    def close(self) -> None:
        """The channel stays exported, because some drivers stop one that is not."""

    def _is_complemented(self) -> bool:
        inversed = sysfs.exists(self._polarity) and sysfs.read(self._polarity) == "inversed"
        return inversed != self._inverted


def find_pwm(pwm: PwmRef, root: str = "/") -> Path:
    """The channel's folder, which exists only once it is exported. Nothing is written."""
    chip = sysfs.find_device(root, "sys/class/pwm/pwmchip*", pwm.chip, "PWM chip")
    folder = chip / f"pwm{pwm.channel}"
    if not sysfs.exists(folder):
        count = int(sysfs.read_number(chip / "npwm"))
        if not 0 <= pwm.channel < count:
            raise OSError(
                errno.ENODEV, f"{chip} has no channel {pwm.channel}; choose from 0 to {count - 1}"
            )
    return folder


def open_pwm(pwm: PwmRef, root: str = "/") -> SysfsPwm:
    folder = find_pwm(pwm, root)
    if not sysfs.exists(folder):
        try:
            sysfs.write(folder.parent / "export", pwm.channel, _EXPORT_FAILURES)
        except OSError:
            # EBUSY also means that somebody else has just exported it.
            if not sysfs.exists(folder):
                raise
    deadline = time.monotonic() + sysfs.UDEV_PATIENCE_S
    for name in ("period", "duty_cycle", "enable"):
        sysfs.require_writable(folder / name, deadline)
    return SysfsPwm(folder, pwm.inverted)


def _update(path: Path, value: int) -> None:
    if sysfs.read_number(path) != value:
        sysfs.write(path, value, _DRIVE_FAILURES)
