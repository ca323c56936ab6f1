"""I2C through /dev/i2c-N.

First light waits for this module, so it does without pathlib and the helpers in `sysfs`.
"""

import errno
import fcntl
import os
import struct

from smbus2 import I2cFunc, SMBus

from ccfld.hardware.ports import BusRef, ClaimedError

_I2C_SLAVE = 0x0703
_ADAPTERS = "/sys/class/i2c-dev"
_DEVICE_TREE = "/sys/firmware/devicetree/base"
_NEEDED_FUNCTIONS = I2cFunc.SMBUS_READ_BYTE_DATA | I2cFunc.SMBUS_WRITE_BYTE_DATA

# struct flock64: type, whence, start, length, pid. The offsets have 64 bits on 32-bit ARM too,
# and native alignment supplies each ABI's padding.
_FLOCK = "hhqqi0q"

_LOAD_MODULE = "load i2c-dev (modprobe i2c-dev) and check that the adapter is enabled"
_OPEN_FAILURES = {
    errno.ENOENT: f"no such bus; {_LOAD_MODULE}",
    errno.ENODEV: f"no adapter is behind this node; {_LOAD_MODULE}",
    errno.ENXIO: f"no adapter is behind this node; {_LOAD_MODULE}",
    errno.EACCES: "permission denied; use root, or for the service install ccfld's udev rules",
    errno.EPERM: "not permitted; allow it with DeviceAllow= in the service's unit",
    errno.ENOTTY: "not an I2C bus; `i2cdetect -l` lists the buses",
}

# Adapters disagree on the errno for a missing acknowledge.
_NO_ANSWER = "no answer; check the chip's supply, its address pins and the wiring"
_TRANSFER_FAILURES = {
    errno.ENXIO: _NO_ANSWER,
    errno.EREMOTEIO: _NO_ANSWER,
    errno.EIO: _NO_ANSWER,
    errno.ENODEV: f"the adapter has gone, or {_NO_ANSWER}",
    errno.ETIMEDOUT: "timed out, though a write may have landed; check the chip's supply, "
    "and that nothing holds SCL low",
    errno.EAGAIN: "arbitration lost; look for another master or for noise on the bus",
    errno.EBUSY: "the bus stayed busy; check the pull-ups, and that nothing holds SDA low",
    errno.ESHUTDOWN: "the adapter is suspended; try again after resume",
    errno.EOPNOTSUPP: "the adapter refuses byte-data transfers; use another adapter",
    errno.EBADMSG: "bad packet checksum; these chips have no PEC, so turn it off in the adapter",
    errno.EPROTO: "protocol violation; look for noise or for another device at this address",
}


class Bus(SMBus):
    def select(self, address: int) -> None:
        """Have the kernel check for a driver at `address`; smbus2 waits for the first transfer."""
        fcntl.ioctl(self.fileno(), _I2C_SLAVE, address)

    def fileno(self) -> int:
        return -1 if self.fd is None else self.fd


class I2cDevice:
    """It has a `Bus` to itself, because smbus2 selects and transfers in two unlocked steps."""

    def __init__(self, bus: Bus, path: str, address: int) -> None:
        self._bus = bus
        self._address = address
        self._name = f"{path} address {address:#04x}"

    def read(self, register: int) -> int:
        self._check(register)
        try:
            return self._bus.read_byte_data(self._address, register)
        except OSError as error:
            where = f"{self._name}, reading {register:02X}h"
            raise _explain(error, where, _TRANSFER_FAILURES) from error

    def write(self, register: int, code: int) -> None:
        self._check(register, code)
        try:
            self._bus.write_byte_data(self._address, register, code)
        except OSError as error:
            where = f"{self._name}, writing {register:02X}h"
            raise _explain(error, where, _TRANSFER_FAILURES) from error

    def close(self) -> None:
        self._bus.close()

    def _check(self, *values: int) -> None:
        if self._bus.fd is None:
            raise OSError(errno.EBADF, f"{self._name} has been closed")
        # smbus2 would send 256 as 0, and one past full brightness is dark.
        for value in values:
            if not 0 <= value <= 0xFF:
                raise OSError(errno.EINVAL, f"{self._name}: {value} does not fit in a byte")


def open_device(
    bus: BusRef, address: int, root: str = "/", *, bus_type: type[Bus] = Bus
) -> I2cDevice:
    """Claim `address` without any transfer."""
    if not 0x08 <= address <= 0x77:
        raise OSError(errno.EINVAL, f"{address:#04x} is not a 7-bit address from 0x08 to 0x77")
    path = find_bus(bus, root)
    handle = bus_type()
    try:
        _open(handle, path)
        _claim(handle, path, address)
        _select(handle, path, address, root)
    except BaseException:
        handle.close()
        raise
    return I2cDevice(handle, path, address)


def find_bus(bus: BusRef, root: str = "/") -> str:
    """The bus's device node. No bus is opened."""
    root = root.rstrip("/")
    if bus.by == "path":
        return root + bus.value

    describe = _adapter_name if bus.by == "adapter" else _adapter_node
    adapters = {name: describe(f"{root}{_ADAPTERS}/{name}") for name in _list_adapters(root)}
    matches = {name: text for name, text in adapters.items() if _matches(bus, text)}
    if len(matches) == 1:
        return f"{root}/dev/{next(iter(matches))}"
    if matches:
        raise OSError(
            errno.ENOTUNIQ,
            f"I2C {bus} matches {_listing(matches)}; give the bus's path or its full of_node",
        )
    advice = f"there are {_listing(adapters)}" if adapters else _LOAD_MODULE
    raise OSError(errno.ENOENT, f"no I2C bus has {bus}; {advice}")


def _open(handle: Bus, path: str) -> None:
    try:
        handle.open(path)
    except OSError as error:
        raise _explain(error, path, _OPEN_FAILURES) from error
    if handle.funcs & _NEEDED_FUNCTIONS != _NEEDED_FUNCTIONS:
        raise OSError(errno.EOPNOTSUPP, f"{path}: {_TRANSFER_FAILURES[errno.EOPNOTSUPP]}")


def _claim(handle: Bus, path: str, address: int) -> None:
    # A lock on one byte of the node needs no lock folder, and dies with the process. Unlike a
    # POSIX lock, it survives the closing of another chip's handle on the same bus.
    lock = struct.pack(_FLOCK, fcntl.F_WRLCK, os.SEEK_SET, address, 1, 0)
    try:
        fcntl.fcntl(handle.fileno(), fcntl.F_OFD_SETLK, lock)
    except (BlockingIOError, PermissionError) as error:
        raise ClaimedError(
            errno.EADDRINUSE,
            f"{path} address {address:#04x} is in use by another ccfld or ccflctl; "
            "stop that one first (systemctl stop ccfld)",
        ) from error
    except OSError as error:
        raise _explain(error, f"{path}: cannot lock address {address:#04x}", {}) from error


def _select(handle: Bus, path: str, address: int, root: str) -> None:
    try:
        handle.select(address)
    except OSError as error:
        held = {errno.EBUSY: _kernel_owner(path, address, root)}
        raise _explain(error, f"{path} address {address:#04x}", held) from error


def _kernel_owner(path: str, address: int, root: str) -> str:
    number = os.path.basename(os.path.realpath(path)).removeprefix("i2c-")
    client = f"{number}-{address:04x}"
    link = os.path.join(root, "sys/bus/i2c/devices", client, "driver")
    if not os.path.islink(link):
        return "held by a kernel driver, perhaps across a mux; unbind that driver"
    driver = os.path.basename(os.readlink(link))
    return (
        f"held by the kernel driver {driver}; remove the device from the device tree, "
        f"or run: echo {client} > /sys/bus/i2c/drivers/{driver}/unbind"
    )


def _list_adapters(root: str) -> list[str]:
    try:
        return sorted(os.listdir(root + _ADAPTERS), key=lambda name: (len(name), name))
    except OSError:
        return []


def _adapter_name(folder: str) -> str:
    try:
        with open(f"{folder}/name", "rb") as file:
            return file.read().decode(errors="replace").strip()
    except OSError:
        return ""


def _adapter_node(folder: str) -> str:
    adapter = os.path.realpath(f"{folder}/device")
    node = _of_node(adapter)
    # A mux channel sits in its parent adapter's folder, and the parent's node is not its own.
    parent = os.path.dirname(adapter)
    inherited = os.path.isdir(f"{parent}/i2c-dev") and _of_node(parent) == node
    return "" if inherited else node


def _of_node(device: str) -> str:
    return os.path.realpath(f"{device}/of_node").partition(_DEVICE_TREE)[2]


def _matches(bus: BusRef, text: str) -> bool:
    if not text:
        return False
    if bus.by == "adapter":
        return text == bus.value
    node = bus.value.removeprefix(_DEVICE_TREE).removeprefix("/proc/device-tree").rstrip("/")
    return text == node if node.startswith("/") else text.endswith(f"/{node}")


def _listing(adapters: dict[str, str]) -> str:
    return ", ".join(
        f"/dev/{name} ({text!r})" if text else f"/dev/{name}" for name, text in adapters.items()
    )


def _explain(error: OSError, where: str, causes: dict[int, str]) -> OSError:
    number = error.errno or errno.EIO
    cause = causes.get(number) or os.strerror(number)
    return OSError(number, f"{where}: {cause} ({errno.errorcode.get(number, number)})")
