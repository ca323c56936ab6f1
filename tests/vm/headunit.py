"""The guest as a head unit: our package on it, and the simulated board on its wires."""

import json
import os
import subprocess
from contextlib import contextmanager

from guests import GUEST, HERE
from machine import Machine, eventually
from wires import Wires

NAME = "org.ccfld.Backlight1"
ROOT = "/org/ccfld/Backlight1"
BUSCTL = "busctl --timeout=120 --auto-start=no"
LED = "ccfl::backlight"


@contextmanager
def head_unit(folder, extra_files=()):
    """Build the packages and boot with the daemon's installed.

    A read-only guest has it in its image, with car.toml. In any other nothing is configured yet.
    """
    environment = os.environ | {"DEBIAN": GUEST.debian}
    builds = [HERE.parent.parent / "packaging" / kind / "build" for kind in ("deb", "dkms")]
    packages = [
        subprocess.check_output([build, folder], text=True, env=environment).strip()
        for build in builds
    ]
    machine = Machine(folder, [*packages, *HERE.glob("guest/*.toml"), *extra_files])
    try:
        unit = HeadUnit(machine)
        machine.wait_for_boot()
        if not GUEST.read_only:
            unit.run("/opt/test/add-users")
            unit.installation = unit.install_package()
        yield unit
    finally:
        machine.close()


def config(name):
    return (HERE / "guest" / f"{name}.toml").read_text()


def as_user(user):
    """What to put before a command."""
    return f"setpriv --reuid={user} --regid={user} --init-groups"


class HeadUnit:
    def __init__(self, machine):
        self.machine = machine
        self.run = machine.run
        self.attempt = machine.attempt
        self.wires = Wires(machine.wires)
        self.board = self.wires.board
        self._cursor = ""

    def install_package(self):
        return self.run("dpkg --install /opt/test/ccfld_*.deb")

    # The service

    def configure(self, text):
        self.machine.write("/etc/ccfld/ccfld.toml", text)

    def serve(self, text):
        """Have the service running with this configuration. Starting is slow, so only if needed."""
        current = self.attempt("cat /etc/ccfld/ccfld.toml").output
        if current != text.strip() or self.service("ActiveState") != "active":
            self.stop()
            self.configure(text)
            self.start()

    def start(self):
        self.run("systemctl start ccfld || { journalctl --unit=ccfld --lines=20; false; }")
        self.wait_for_name()

    def stop(self):
        self.run("systemctl stop ccfld")

    def override(self, text):
        """Replace the unit's drop-in."""
        self.machine.write("/run/systemd/system/ccfld.service.d/test.conf", text)
        self.run("systemctl daemon-reload")

    def service(self, name):
        return self.run(f"systemctl show --value --property={name} ccfld")

    def wait_for_name(self):
        eventually(lambda: self.run(f"{BUSCTL} call {NAME} {ROOT} org.freedesktop.DBus.Peer Ping"))

    # The bus

    def call(self, method, *arguments, display="main"):
        words = " ".join(map(str, arguments))
        self.run(f"{BUSCTL} call {NAME} {ROOT}/display/{display} {NAME}.Display {method} {words}")

    def get(self, name, display="main"):
        where = f"{NAME} {ROOT}/display/{display} {NAME}.Display"
        return json.loads(self.run(f"{BUSCTL} --json=short get-property {where} {name}"))["data"]

    def wait_for(self, display="main", **wanted):
        def check():
            found = {name: self.get(name, display) for name in wanted}
            assert found == wanted, f"{display} has {found}, not {wanted}"

        eventually(check)

    def open_session(self):
        """Log `driver` in on the first seat, and return the session's object path."""
        self.run(
            "systemctl is-active --quiet seat || systemd-run --unit=seat --uid=driver"
            " -p PAMName=login -p TTYPath=/dev/tty1 -E XDG_SEAT=seat0 -E XDG_VTNR=1 sleep infinity"
        )
        seat = "org.freedesktop.login1 /org/freedesktop/login1/seat/seat0"

        def active_session():
            reply = self.run(
                f"busctl --json=short get-property {seat} org.freedesktop.login1.Seat ActiveSession"
            )
            name, path = json.loads(reply)["data"]
            assert name, "seat0 has no active session"
            return path

        return eventually(active_session)

    # The journal

    def mark_journal(self):
        """`journal` gives only what comes after this."""
        # Not --after-cursor, with which systemd 252 skips the first entry that a filter matches.
        mark = self.run("logger -t test mark; journalctl --sync; journalctl -t test -n 1 -o json")
        self._cursor = f"--cursor='{json.loads(mark)['__CURSOR']}'"

    def journal(self, options="--unit=ccfld"):
        return self.run(f"journalctl --quiet {self._cursor} {options}")

    def wait_for_journal(self, text, options="--unit=ccfld"):
        def check():
            journal = self.journal(options)
            assert text in journal, f"{text!r} is not in the journal:\n{journal}"
            return journal

        return eventually(check)

    # The lamps

    @contextmanager
    def no_blink(self, panel_chips=("upper", "lower")):
        """Fail if, within the block, a lamp goes out or its drive dips below both ends."""
        lamps = [lamp for chip in panel_chips for lamp in self.board.lamps(chip)]
        strikes = [lamp.strikes for lamp in lamps]
        history = [[lamp.drive for lamp in lamps]]
        self.board.on_change = lambda: history.append([lamp.drive for lamp in lamps])
        try:
            yield
            self.board.changed()
        finally:
            self.board.on_change = None
        assert [lamp.strikes for lamp in lamps] == strikes, "a lamp was struck again"
        for drives in zip(*history, strict=True):
            # Overdrive may come and go, so no more than nominal drive is asked for.
            assert min(drives) >= min(drives[0], drives[-1], 1) > 0, f"it dipped: {drives}"
