"""Make the running system take up, or let go of, the files that were laid out."""

import os
import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from ccfld.errors import CcfldError
from ccfld.names import UNIT
from ccfld.resources import resource

# What the unit's ProtectHome= and InaccessiblePaths= hide.
_HIDDEN_FROM_SERVICE = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")
_SUBSYSTEMS = [f"--subsystem-match={name}" for name in ("i2c-dev", "gpio", "misc", "pwm", "iio")]


def check_may_change() -> None:
    if os.geteuid() != 0:
        raise CcfldError("changing this system takes root; use sudo, or --root DIR for an image")
    if os.path.exists("/var/lib/dpkg/info/ccfld.md5sums"):
        raise CcfldError("the files belong to the Debian package ccfld; manage it with apt")


def check_service_can_run(daemon: Path) -> None:
    """Refuse now what would otherwise show only as a unit that fails over and over."""
    for needed in daemon, Path(sys.executable), resource("."):
        if any(map(needed.resolve().is_relative_to, _HIDDEN_FROM_SERVICE)):
            raise CcfldError(
                f"{needed.resolve()}: the service's sandbox hides this folder; install ccfld with "
                "the system's Python in a virtual environment such as /opt/ccfld"
            )
    if not os.access(daemon, os.X_OK):
        raise CcfldError(f"{daemon}: no such program; name the folder that has it with --bindir")
    if find_spec("systemd") is None:
        raise CcfldError("the service needs systemd-python; install ccfld with the extra [systemd]")


def is_booted() -> bool:
    """False in a chroot or a container that systemd does not run."""
    return os.path.isdir("/run/systemd/system")


def take_up() -> None:
    # The user comes first: udev and the bus look its name up as they read their rules.
    _run("systemd-sysusers", "ccfld.conf")
    reload_rules()
    _run("udevadm", "trigger", "--settle", *_SUBSYSTEMS)


def restart() -> None:
    _run("systemctl", "restart", UNIT)


def stop() -> None:
    _run("systemctl", "stop", UNIT)


def reload_rules() -> None:
    _run("journalctl", "--update-catalog")
    _run("udevadm", "control", "--reload")
    _run("systemctl", "daemon-reload")
    if subprocess.run(["systemctl", "--quiet", "is-active", "dbus.service"]).returncode == 0:
        _run("systemctl", "reload", "dbus.service")


def _run(*command: str) -> None:
    try:
        code = subprocess.run(command).returncode
    except OSError as error:
        raise CcfldError(f"{command[0]}: {error.strerror}; install systemd and udev") from error
    if code:
        raise CcfldError(f"`{shlex.join(command)}` failed; see what it said, and run it again")
