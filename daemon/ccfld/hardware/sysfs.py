"""Finding devices in sysfs, and reading and writing their attributes.

Python's file objects would hide EAGAIN and put off a write's error, so these are bare system calls.
"""

import errno
import math
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

UDEV_PATIENCE_S = 2.0  # udev grants access to new files a little after they appear

_CAUSES = {
    errno.ENOENT: "not found; check the name, and that its driver is loaded",
    errno.ENODEV: "the device has gone; check that its driver is bound",
    errno.EACCES: "permission denied; use root, or for the service install ccfld's udev rules",
    errno.EPERM: "not permitted; check DeviceAllow= in the service's unit",
    errno.EROFS: "read-only; add the device's folder to ReadWritePaths= in the service's unit",
    errno.EAGAIN: "no reading yet; the first conversion may still be running",
    errno.ENODATA: "no valid reading; check the sensor",
    errno.EBUSY: "busy; stop whatever else uses the device, such as a buffered capture",
} | dict.fromkeys(
    (errno.EIO, errno.ENXIO, errno.EREMOTEIO, errno.ETIMEDOUT),
    "the device does not answer; check its supply and wiring",
)


def explain(error: OSError, where: object, causes: Mapping[int, str] | None = None) -> OSError:
    """The same errno with its cause and fix in words. `causes` overrides the usual ones."""
    number = error.errno or errno.EIO
    cause = (causes or {}).get(number) or _CAUSES.get(number) or os.strerror(number)
    return OSError(number, f"{where}: {cause}")


def under(root: str, path: str) -> Path:
    return Path(root.rstrip("/") + path)


def exists(path: Path) -> bool:
    """Unlike `Path.exists`, it never raises."""
    return os.path.exists(path)


def read(path: Path) -> str:
    try:
        # A path that turns out to be a pipe must not hang the worker.
        fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            return os.read(fd, 4096).decode(errors="replace").strip()
        finally:
            os.close(fd)
    except OSError as error:
        raise explain(error, path) from error


def read_number(path: Path) -> float:
    text = read(path)
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    raise OSError(errno.EBADMSG, f"{path}: {text[:40]!r} is not a number; check what writes it")


def write(path: Path, value: int, causes: Mapping[int, str] | None = None) -> None:
    try:
        fd = os.open(path, os.O_WRONLY | os.O_TRUNC | os.O_NONBLOCK)
        try:
            os.write(fd, b"%d\n" % value)
        finally:
            os.close(fd)
    except OSError as error:
        raise explain(error, f"{path}, writing {value}", causes) from error


def require_writable(path: Path, deadline: float = 0.0) -> None:
    """Write nothing, and wait for udev until the monotonic `deadline`."""
    while True:
        try:
            os.close(os.open(path, os.O_WRONLY | os.O_NONBLOCK))
            return
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.ENOENT) or time.monotonic() >= deadline:
                raise explain(error, path) from error
        time.sleep(0.01)


def find_device(root: str, pattern: str, wanted: str, kind: str) -> Path:
    """The folder `wanted`, or else the only one matching `pattern` that goes by that name."""
    if wanted.startswith("/"):
        folder = under(root, wanted)
        if not os.path.isdir(folder):
            raise OSError(errno.ENOENT, f"{kind} {folder}: {_CAUSES[errno.ENOENT]}")
        return folder

    devices = {folder: _names(folder) for folder in sorted(Path(root).glob(pattern))}
    matches = {folder: names for folder, names in devices.items() if wanted in names}
    if len(matches) == 1:
        # Numbers are reused: only the real path cannot come to mean another device.
        return next(iter(matches)).resolve()
    if matches:
        raise OSError(
            errno.ENOTUNIQ,
            f"{kind} {wanted!r} matches {_listing(matches)}; use a name that only one of them has",
        )
    advice = f"there are {_listing(devices)}" if devices else "check that its driver is loaded"
    raise OSError(errno.ENOENT, f"no {kind} is called {wanted!r}; {advice}")


def find_iio_device(root: str, wanted: str) -> Path:
    return find_device(root, "sys/bus/iio/devices/iio:device*", wanted, "IIO device")


def iio_attribute(folder: Path, stems: list[str], name: str) -> float | None:
    """A channel's scale or offset. `stems` runs from the channel's own to the most shared.

    After those comes what all inputs or all outputs share, and then what the whole device does.
    """
    direction = stems[0].partition("_")[0]
    paths = [*(folder / f"{stem}_{name}" for stem in (*stems, direction)), folder / name]
    return next((read_number(path) for path in paths if exists(path)), None)


def _names(folder: Path) -> list[str]:
    names = [folder.name]
    for attribute in ("name", "label", "type"):
        with suppress(OSError):
            names.append(read(folder / attribute))
    # The providing device, such as 1-0048, tells twins apart. IIO has no link to it.
    provider = folder / (".." if folder.name.startswith("iio:") else "device")
    if exists(provider):
        names.append(provider.resolve().name)
    return names


def _listing(devices: Mapping[Path, list[str]]) -> str:
    return ", ".join(" = ".join(map(repr, names)) for names in devices.values())
