"""python-dbusmock's logind, on a bus that the test owns."""

import os
import subprocess

from dbus_next import Variant

from ccfld.dbus.errors import BusError
from support.client import Client
from support.daemon import wait_for

NAME = "org.freedesktop.login1"
PATH = "/org/freedesktop/login1"
MANAGER = "org.freedesktop.login1.Manager"
ACCESS_DENIED = "org.freedesktop.DBus.Error.AccessDenied"
_MOCK = "org.freedesktop.DBus.Mock"


class MockLogind:
    """A context manager. Its methods block, so call them off the loop that is under test."""

    def __init__(self, address):
        self._address = address

    def __enter__(self):
        self._client = Client(self._address)
        # The distribution's Python, because dbusmock needs its dbus and GLib bindings.
        self._process = subprocess.Popen(
            ["/usr/bin/python3", "-m", "dbusmock", "--system", "--template", "logind"],
            env={"PATH": os.defpath, "DBUS_SYSTEM_BUS_ADDRESS": self._address},
            stdout=subprocess.DEVNULL,
        )
        try:
            self._wait(self._answers, "dbusmock's logind")
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_):
        self.stop()

    def stop(self):
        self._process.kill()
        self._process.wait()
        self._client.close()

    def locks(self):
        """(what, who, mode) of each inhibitor lock that is held."""
        [inhibitors] = self._client.call(NAME, PATH, MANAGER, "ListInhibitors")
        return [(what, who, mode) for what, who, _, mode, *_ in inhibitors]

    def wait_for_locks(self, count):
        self._wait(lambda: len(self.locks()) == count, f"logind to have {count} locks")

    def prepare_for_sleep(self, going_to_sleep):
        """Only send the signal."""
        self._emit("PrepareForSleep", going_to_sleep)

    def prepare_for_shutdown(self, going_down):
        self._emit("PrepareForShutdown", going_down)

    def _emit(self, member, value):
        signal = (MANAGER, member, "b", [Variant("b", value)])
        self._client.call(NAME, PATH, _MOCK, "EmitSignal", "sssav", *signal)

    def suspend(self):
        """Announce sleep to one lock holder, and return when it lets the machine go."""
        self.wait_for_locks(1)
        self.prepare_for_sleep(True)
        self.wait_for_locks(0)

    def resume(self):
        """Announce the wake-up, and return when the next sleep is held back again."""
        self.prepare_for_sleep(False)
        self.wait_for_locks(1)

    def deny_locks(self):
        """Refuse from now on, as logind does where there is no polkit."""
        code = f"raise dbus.exceptions.DBusException('Permission denied', name='{ACCESS_DENIED}')"
        self._client.call(
            NAME, PATH, _MOCK, "AddMethod", "sssss", MANAGER, "Inhibit", "ssss", "h", code
        )

    def _answers(self):
        try:
            self.locks()
        except BusError:
            return False
        return True

    def _wait(self, condition, what):
        def met():
            assert self._process.poll() is None, "dbusmock exited; install python3-dbusmock"
            return condition()

        wait_for(met, what)
