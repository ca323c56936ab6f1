"""Install the wheel, build the C programs, and run them all on a bus of our own."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from benchmarks.board import FakeBoard
from ccfld import names
from ccfld.cli.client import Client

HERE = Path(__file__).parent
BUILD = HERE.parent / "build" / "bench"
REFERENCE = "org.ccfld.Reference"
EMPTY_METHOD = "org.ccfld.EmptyMethod"
RELEASE = "5df47fa"  # version 0.2.0, which some rows run beside this checkout

_PATIENCE_S = 20
_WATCHDOG_US = 10_000_000  # as in ccfld.service


def install(python: str, venv: Path, tree: Path = HERE.parent) -> None:
    """Put the tree's wheel, byte-compiled, in an environment that holds nothing else."""
    subprocess.run([python, "-m", "venv", "--clear", "--without-pip", venv], check=True)
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin/python"]
    options = ["-qq", "--disable-pip-version-check", "--compile"]
    subprocess.run([*pip, "install", *options, f"{tree}[systemd]"], check=True)


def install_release(python: str, venv: Path) -> None:
    with tempfile.TemporaryDirectory() as tree:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=HERE.parent)
        subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
        install(python, venv, Path(tree))


def compile_programs() -> None:
    BUILD.mkdir(parents=True, exist_ok=True)
    for source, program, *options in (
        ("client.c", "client", "-lsystemd"),
        ("reference.c", "reference", "-lsystemd"),
        ("fake-board.c", "fake-board.so", "-shared", "-fPIC", "-ldl"),
    ):
        command = ["cc", "-O2", "-Wall", "-o", BUILD / program, HERE / source, *options]
        subprocess.run(command, check=True)


class Daemon:
    """A running ccfld, seen as systemd and /proc see it."""

    def __init__(self, pid: int, notifications: socket.socket, started_ns: int) -> None:
        self.started_ns = started_ns
        self._proc = Path(f"/proc/{pid}")
        self._pid = pid
        self._feeds = 0
        self._notifications = notifications
        while b"READY=1" not in notifications.recv(4096):
            pass
        self.ready_ns = time.monotonic_ns()
        notifications.setblocking(False)

    def cpu_s(self) -> float:
        """Of all its threads, in user space and in the kernel."""
        return time.clock_gettime(~self._pid << 3 | 2)  # as clock_getcpuclockid(3) makes it

    def resident_mib(self) -> float:
        return self._field("smaps_rollup", "Rss") / 1024

    def peak_mib(self) -> float:
        return max(self._field("status", "VmHWM") / 1024, self.resident_mib())

    def written_bytes(self) -> int:
        return self._field("io", "write_bytes")

    def context_switches(self) -> int:
        """It rises whenever any thread has woken and gone back to sleep."""
        threads = os.listdir(self._proc / "task")
        return sum(self._field(f"task/{tid}/status", "voluntary_ctxt_switches") for tid in threads)

    def watchdog_feeds(self) -> int:
        with suppress(BlockingIOError):
            while message := self._notifications.recv(4096):
                self._feeds += b"WATCHDOG=1" in message
        return self._feeds

    def _field(self, file: str, name: str) -> int:
        text = (self._proc / file).read_text()
        return int(text.partition(f"\n{name}:")[2].split()[0])


class Rig:
    """Boards go in `memory`, or the daemon's writes to their registers would count as disk's."""

    def __init__(
        self, venv: Path, scratch: Path, memory: Path, address: str, release: "Rig | None" = None
    ) -> None:
        self.release = release  # the same for `RELEASE`, on another bus
        self.bin = venv / "bin"
        self._scratch = scratch
        self._memory = memory
        self._address = address
        # Nothing of the caller's environment, such as PYTHONPATH, reaches what is measured.
        self._environment = {"DBUS_SESSION_BUS_ADDRESS": address, "CCFLD_BUS": "session"}

    def board(self, displays: int = 1, chips: int = 2) -> FakeBoard:
        return FakeBoard(_new_folder(self._memory), _new_folder(self._scratch), displays, chips)

    @contextmanager
    def daemon(self, board: FakeBoard | None) -> Iterator[Daemon]:
        """On the Linux back end with a fake board, or else on its own simulated board."""
        folder = _new_folder(self._scratch)
        command = [self.bin / "ccfld", "--bus", "session"]
        environment = self._environment | {
            "NOTIFY_SOCKET": str(folder / "notify"),
            "WATCHDOG_USEC": str(_WATCHDOG_US),
        }
        if board:
            command += ["--config", board.config, "--state-dir", board.state_dir]
            environment["LD_PRELOAD"] = str(BUILD / "fake-board.so")
            environment["FAKE_BOARD"] = str(board.folder)
        else:
            command += ["--simulate", "--state-dir", folder / "state"]
        with (
            socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notifications,
            open(folder / "stderr", "w+") as log,
        ):
            notifications.bind(environment["NOTIFY_SOCKET"])
            notifications.settimeout(_PATIENCE_S)
            started_ns = time.monotonic_ns()
            try:
                with _running(command, env=environment, stderr=log) as process:
                    daemon = Daemon(process.pid, notifications, started_ns)
                    self._require_health()
                    yield daemon
                    self._require_health()
            except Exception as error:
                log.seek(0)
                error.add_note(f"ccfld's log ends:\n{log.read()[-2000:]}")
                raise

    @contextmanager
    def reference_services(self) -> Iterator[None]:
        with ExitStack() as services:
            for command in [BUILD / "reference"], [self.bin / "python", HERE / "empty_method.py"]:
                running = _running(command, env=self._environment, stdout=subprocess.PIPE)
                services.enter_context(running).stdout.readline()
            yield

    def connect(self) -> Client:
        return Client(self._address)

    def calls_us(self, count: int, pause_us: int = 0, name: str = names.BUS_NAME) -> list[float]:
        return self._client(["calls", count, pause_us, name], {})

    def flood(self, count: int) -> None:
        self._client(["flood", count, 0, names.BUS_NAME], {})

    def faults_us(self, board: FakeBoard, count: int, pause_us: int = 0) -> list[float]:
        words = ["faults", count, pause_us, names.BUS_NAME]
        return self._client(words, {"FAKE_BOARD": str(board.folder)})

    def run_ms(self, program: str, *arguments: str) -> float:
        """The time of a whole run of an installed program."""
        command = [self.bin / program, *arguments]
        started_ns = time.monotonic_ns()
        subprocess.run(
            command, env=self._environment, cwd=self._scratch, stdout=subprocess.DEVNULL, check=True
        )
        return (time.monotonic_ns() - started_ns) / 1e6

    def _client(self, words: list[object], environment: dict[str, str]) -> list[float]:
        command = [BUILD / "client", *map(str, words)]
        # A file, since a pipe would wake us in the middle of the measurement.
        with tempfile.TemporaryFile() as samples:
            subprocess.run(command, env=self._environment | environment, stdout=samples, check=True)
            samples.seek(0)
            return [int(line) / 1000 for line in samples]

    def _require_health(self) -> None:
        """A daemon that could not reach its board would have less to do."""
        with self.connect() as client:
            manager = "org.freedesktop.DBus.ObjectManager"
            [objects] = client.call(names.BUS_NAME, names.ROOT_PATH, manager, "GetManagedObjects")
        for interfaces in objects.values():
            display = interfaces.get(names.DISPLAY_INTERFACE)
            if display and (display["State"] != "lit" or display["Faults"]):
                raise RuntimeError(f"{display['Name']} is {display['State']}: {display['Faults']}")


def _new_folder(parent: Path) -> Path:
    return Path(tempfile.mkdtemp(dir=parent))


def ask(client: Client, display: str, member: str, *numbers: int) -> None:
    path = f"{names.DISPLAY_PATH}/{display}"
    client.call(names.BUS_NAME, path, names.DISPLAY_INTERFACE, member, "u" * len(numbers), *numbers)


@contextmanager
def _running(command: list[object], **options: object) -> Iterator[subprocess.Popen]:
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
