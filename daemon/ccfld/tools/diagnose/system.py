"""Check what `ccflctl install` sets up: the service's user, the bus policy and the unit."""

import os
import pwd
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from ccfld.chips.registers import SR1
from ccfld.config.models import Config
from ccfld.errors import CcfldError
from ccfld.faults import LAMP_FAULTS, Fault
from ccfld.hardware import sysfs
from ccfld.names import BUS_NAME, UNIT
from ccfld.tools.diagnose.findings import Finding
from ccfld.tools.diagnose.running import Answer, Owned
from ccfld.tools.diagnose.snapshot import SUPPLY_BITS
from ccfld.tools.provision.readout import describe, location_of

_USER = "ccfld"
_INSTALL = "run `ccflctl install` as root"
_POLICY_FOLDERS = ("/etc/dbus-1/system.d", "/usr/share/dbus-1/system.d")
_UNIT_FOLDERS = ("/etc/systemd/system", "/usr/lib/systemd/system", "/lib/systemd/system")
# The chip's own checks cover the other kinds.
_FAULT_FIXES: dict[str, str] = {
    **dict.fromkeys(
        LAMP_FAULTS, "check the lamp and its connector, then run `ccflctl clear-faults`"
    ),
    Fault.SENSOR: "see the sensor's check above",
    Fault.LOW_LIGHT: "clean the lamp_light sensor, or replace the lamps",
    Fault.SUPPLY_LOW: "check the inverter's supply and the SVML divider",
    Fault.SUPPLY_HIGH: "check the inverter's supply and the SVMH divider",
}


class Account(NamedTuple):
    uid: int
    groups: list[int]


def service_account() -> Account | None:
    try:
        user = pwd.getpwnam(_USER)
    except KeyError:
        return None
    return Account(user.pw_uid, os.getgrouplist(_USER, user.pw_gid))


class System(NamedTuple):
    root: str
    account: Account | None  # the service's

    def path(self, path: str) -> Path:
        return sysfs.under(self.root, path)

    def access(self, path: Path) -> Finding:
        """Whether the service, rather than whoever runs the doctor, may write this file."""
        if self.account is None:
            return Finding.skip("permissions", f"{path}: there is no user {_USER} to check")
        try:
            status = path.stat()
        except OSError as error:
            return Finding.of("permissions", sysfs.explain(error, path))
        if status.st_uid == self.account.uid:
            needed = stat.S_IWUSR
        else:
            needed = stat.S_IWGRP if status.st_gid in self.account.groups else stat.S_IWOTH
        if status.st_mode & needed:
            return Finding.ok("permissions", f"{_USER} may use {path}")
        fix = f"{_INSTALL}, or with its udev rules in place, `udevadm trigger`"
        return Finding.fail("permissions", f"{_USER} may not use {path}", fix)

    def examine(self) -> Iterator[Finding]:
        if self.account is None:
            yield Finding.fail("permissions", f"the service's user {_USER} is missing", _INSTALL)
        yield self._policy()
        yield self._unit()

    def _first(self, folders: tuple[str, ...], name: str) -> Path | None:
        return next(filter(os.path.lexists, (self.path(f"{f}/{name}") for f in folders)), None)

    def _policy(self) -> Finding:
        paths = [self.path(f"{folder}/{BUS_NAME}.conf") for folder in _POLICY_FOLDERS]
        if not (paths := list(filter(sysfs.exists, paths))):
            return Finding.fail("bus policy", f"{BUS_NAME}.conf is not installed", _INSTALL)
        for path in paths:  # the broker reads them all
            with suppress(OSError, ValueError, LookupError, ElementTree.ParseError):
                rule = f"policy[@user='{_USER}']/allow[@own='{BUS_NAME}']"
                if ElementTree.parse(path).find(rule) is not None:
                    return Finding.ok("bus policy", str(path))
        text = f"{paths[0]} is damaged, or does not let {_USER} own {BUS_NAME}"
        return Finding.fail("bus policy", text, _INSTALL)

    def _unit(self) -> Finding:
        if (unit := self._first(_UNIT_FOLDERS, UNIT)) is None:
            return Finding.fail("service", f"{UNIT} is not installed", _INSTALL)
        if os.path.realpath(unit) == os.devnull:
            return Finding.fail("service", f"{UNIT} is masked", f"run `systemctl unmask {UNIT}`")
        if not any(any(self.path(folder).glob(f"*.wants/{UNIT}")) for folder in _UNIT_FOLDERS):
            text = f"{UNIT} does not start at boot"
            return Finding.warn("service", text, f"run `systemctl enable {UNIT}`")
        return Finding.ok("service", f"{UNIT} is installed and enabled")


def examine_daemon(answer: Answer, config: Config | None) -> Iterator[Finding]:
    if isinstance(answer, CcfldError):
        yield Finding.of("service", answer, fix=f"see `journalctl -u {UNIT}` and the bus policy")
        return
    if answer is None:
        fix = f"run `systemctl start {UNIT}`; if it fails, `journalctl -u {UNIT}` says why"
        yield Finding.fail("service", "the daemon is not on the bus", fix)
        return
    if any(owned.simulated for owned in answer):
        fix = "stop it, or give --bus system"
        yield Finding.fail("service", "the daemon that answers only simulates a board", fix)
        return
    yield Finding.ok("service", "the daemon answers")
    locations = {owned.location for owned in answer}
    for display in config.display.values() if config else ():
        for controller in display.controller:
            if location_of(controller) not in locations:
                text = f"{describe(controller)}: the daemon does not drive it"
                yield Finding.fail("service", text, "restart the daemon with this configuration")
    for owned in answer:
        for kind, detail in owned.faults:
            if kind in _FAULT_FIXES:
                fix = _FAULT_FIXES[kind] + _other_sense(owned)
                yield Finding.fail("fault", f"{owned.name}: {kind}: {detail}", fix)


def _other_sense(owned: Owned) -> str:
    """A supply fault with no other may be a good supply, whose bit reads the other way round."""
    if not all(kind in SUPPLY_BITS for kind, _ in owned.faults):
        return ""
    sr1 = owned.registers.get(SR1, 0)
    low, high = (bool(sr1 & bit) for bit in SUPPLY_BITS.values())
    value = "true" if low and high else '"low"' if low else '"high"' if high else "false"
    return f"; if the supply is good and the lamp burns, set supply_bits_inverted = {value}"
