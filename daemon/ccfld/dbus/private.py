"""A dbus-daemon of our own, for simulations and tests."""

import fcntl
import os
import select
import shutil
import signal
import subprocess
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import Self

from ccfld.dbus.address import address_of, is_alive, private_socket
from ccfld.errors import CcfldError
from ccfld.text import printable

_START_TIMEOUT_S = 20

# Anything goes, but only for our own user: the broker admits no other unless a rule says so.
OPEN_POLICY = """<policy context="default"><allow own="*"/><allow eavesdrop="true"/>
  <allow send_destination="*"/><allow receive_sender="*"/></policy>"""
_CONFIG = """<busconfig><listen>{address}</listen><auth>EXTERNAL</auth>
  <limit name="max_replies_per_connection">1000000</limit>{policy}</busconfig>"""

# The background shell waits for the end of a pipe that only we hold, then kills its own process
# group. PR_SET_PDEATHSIG would follow a thread, not the process, and needs Python after a fork.
_DIE_WITH_PARENT = 'exec 3<&0; (read _ <&3; kill -KILL 0) >/dev/null & exec "$@" 3<&- </dev/null'


class PrivateBus:
    """Runs a broker for the length of a `with` block, at `path` or where ccflctl looks for one."""

    def __init__(self, path: str | Path | None = None, *, policy: str = OPEN_POLICY) -> None:
        self._is_default = path is None
        self._path = Path(path or private_socket()).absolute()
        self._policy = policy
        self._cleanup = ExitStack()
        self.address = address_of(str(self._path))

    def __enter__(self) -> Self:
        program = shutil.which("dbus-daemon")
        if program is None:
            raise CcfldError(
                "a private bus needs the program dbus-daemon; install the package dbus-daemon "
                "(dbus on older systems), or choose another bus with --bus"
            )
        try:
            with ExitStack() as cleanup, ExitStack() as while_starting:
                self._claim_path(while_starting)
                self._start(program, cleanup, while_starting)
                self._cleanup = cleanup.pop_all()
        except OSError as error:
            raise self._cannot_start(error.strerror or str(error)) from error
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _claim_path(self, while_starting: ExitStack) -> None:
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if self._is_default:
            private_socket()  # checks the folder, which somebody else may have made meanwhile
        folder = os.open(self._path.parent, os.O_RDONLY | os.O_DIRECTORY)
        while_starting.callback(os.close, folder)
        fcntl.flock(folder, fcntl.LOCK_EX)
        if is_alive(str(self._path)):
            raise CcfldError(
                f"a private bus is already running at {printable(str(self._path))}; "
                "stop the program that started it, or choose another bus with --bus"
            )
        if self._path.exists() and not self._path.is_socket():
            raise self._cannot_start("a file that is not a socket is in the way")
        self._path.unlink(missing_ok=True)

    def _start(self, program: str, cleanup: ExitStack, while_starting: ExitStack) -> None:
        # Not os.memfd_create, which a Python built for an old C library lacks, as conda's does.
        scratch = partial(TemporaryFile, "w+", errors="replace", dir=self._path.parent)
        config = while_starting.enter_context(scratch())
        complaints = while_starting.enter_context(scratch())
        config.write(_CONFIG.format(address=self.address, policy=self._policy))
        config.flush()
        options = ["--nofork", "--nopidfile", "--nosyslog", "--print-address"]
        options.append(f"--config-file=/proc/self/fd/{config.fileno()}")
        broker = subprocess.Popen(
            ["/bin/sh", "-c", _DIE_WITH_PARENT, "ccfld-private-bus", program, *options],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=complaints,
            pass_fds=[config.fileno()],
            # Under systemd it would otherwise report its own readiness as ours.
            env={name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"},
            start_new_session=True,  # out of reach of the terminal's Ctrl-C
        )
        self.pid = broker.pid
        cleanup.callback(self._stop, broker)
        assert broker.stdout is not None
        ready, _, _ = select.select([broker.stdout], [], [], _START_TIMEOUT_S)
        if not ready or not broker.stdout.readline():
            complaints.seek(0)
            raise self._cannot_start(complaints.read().strip() or "dbus-daemon did not come up")

    def _stop(self, broker: subprocess.Popen[bytes]) -> None:
        with broker, suppress(ProcessLookupError):
            os.killpg(self.pid, signal.SIGKILL)
        with suppress(OSError):
            if not is_alive(str(self._path)):  # a successor may have taken the path
                self._path.unlink()

    def _cannot_start(self, reason: str) -> CcfldError:
        return CcfldError(
            f"cannot start a private bus at {printable(str(self._path))}: {printable(reason)}; "
            "set XDG_RUNTIME_DIR to a short path that you can write"
        )
