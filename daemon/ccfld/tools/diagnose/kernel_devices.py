"""Check the kernel's backlight and LED. The lamps need neither, so a missing one only warns."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ccfld.config.models import Display
from ccfld.hardware import backlight, sysfs, uleds
from ccfld.tools.diagnose.findings import Finding
from ccfld.tools.diagnose.system import System

_DRIVER = "/sys/bus/platform/drivers/ccfl-backlight"
_PREFERENCE = ("raw", "platform", "firmware")  # as GNOME and KDE rank the types, best last


def examine_kernel_devices(system: System, display: Display) -> Iterator[Finding]:
    if display.backlight:
        yield from _backlight(system, display.backlight)
    if display.led:
        if sysfs.exists(node := system.path(uleds.NODE)):
            yield system.access(node)
        else:
            text = f"without {node} there is no LED {display.led}"
            yield Finding.warn("module", text, "run `modprobe uleds`")


def _backlight(system: System, name: str) -> Iterator[Finding]:
    if not sysfs.exists(node := system.path(backlight.NODE)):
        text = f"without {node} there is no backlight {name}"
        yield Finding.warn("module", text, backlight.NO_MODULE)
        return
    yield system.access(node)

    devices = {folder.name: folder for folder in system.path("/sys/class/backlight").glob("*")}
    bound = {link.resolve() for link in system.path(_DRIVER).glob("*") if link.is_dir()}
    ours = {key for key, folder in devices.items() if bound & set(folder.resolve().parents)}
    if name in devices.keys() - ours:
        yield Finding.warn("backlight", f"{name} belongs to another driver", "choose another name")
        return
    if name not in ours:
        text = f"there is no backlight {name}; the module has {', '.join(sorted(ours)) or 'none'}"
        yield Finding.warn("backlight", text, backlight.how_to_create(name))
        return
    yield Finding.ok("backlight", str(devices[name]))

    for rival in sorted(devices.keys() - ours):
        if _rank(devices[rival]) >= _rank(devices[name]):
            text = f"desktops may choose {rival} rather than {name}"
            yield Finding.warn("backlight", text, "unload its driver, or remove its node")
    if _systemd_restores(system, name):
        text = f"systemd-backlight will overwrite the level of {name} at boot"
        yield Finding.warn("backlight", text, "install ccfld's udev rules, and reboot")


def _rank(folder: Path) -> int:
    with suppress(OSError, ValueError):
        return _PREFERENCE.index(sysfs.read(folder / "type"))
    return -1


def _systemd_restores(system: System, name: str) -> bool:
    with suppress(OSError):
        properties = sysfs.read(system.path(f"/run/udev/data/+backlight:{name}"))
        return "systemd-backlight@" in properties and "E:SYSTEMD_READY=0" not in properties
    return False
