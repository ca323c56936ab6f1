import json
import os
import pty
import re
import signal
import subprocess
import termios
from contextlib import ExitStack, contextmanager, suppress

import pytest

from ccfld import names
from ccfld.dbus.private import PrivateBus
from support.client import Client
from support.daemon import BIN, DEADLINE_S, ROOT, DaemonProcess, run, wait_for

COLOUR = re.compile(r"\x1b\[(\d+;)*(3|9)\d[;m]")


@pytest.fixture
def socket(tmp_path_factory):
    return tmp_path_factory.mktemp("bus") / "socket"


@contextmanager
def board(socket, folder, name="car"):
    options = "--simulate", "--config", ROOT / f"config/{name}.toml"
    with PrivateBus(socket) as bus, DaemonProcess(bus.address, folder, *options) as daemon:
        yield daemon


class Monitor:
    """In a pipe or, given `rows`, on a terminal."""

    def __init__(self, address, *options, rows=None, columns=80, **env):
        self._fd, theirs = pty.openpty() if rows else os.pipe()
        if rows:
            termios.tcsetwinsize(theirs, (rows, columns))
        os.set_blocking(self._fd, False)
        self._data = b""
        self.process = subprocess.Popen(
            [BIN / "ccflctl", "monitor", "--bus", address, *options],
            stdin=theirs if rows else subprocess.DEVNULL,
            stdout=theirs,
            stderr=theirs,
            env={"TERM": "xterm", "LC_ALL": "C.UTF-8"} | env,
        )
        os.close(theirs)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self._fd)

    @property
    def output(self):
        with suppress(OSError):
            while more := os.read(self._fd, 65536):
                self._data += more
        return self._data.decode(errors="replace")

    def see(self, words, times=1):
        wait_for(lambda: self.output.count(words) >= times, words)

    def screen(self, *words):
        """The first whole frame, from the latest on, that shows all these words."""

        def frame():
            text = re.sub(r"\x1b\[[\d;?]*[A-Za-z]", "", self.output.rpartition("\x1b[H")[2])
            return all(word in text for word in words) and text

        return wait_for(frame, words).splitlines()

    @property
    def echoes(self):
        return bool(termios.tcgetattr(self._fd)[3] & termios.ECHO)

    def end(self, key_or_signal):
        if isinstance(key_or_signal, bytes):
            os.write(self._fd, key_or_signal)
        else:
            self.process.send_signal(key_or_signal)
        wait_for(lambda: self.output and self.process.poll() is not None, "the monitor to end")
        return self.process.wait(DEADLINE_S)


@contextmanager
def holding(daemon, reason):
    with Client(daemon.address) as client:
        where = names.BUS_NAME, f"{names.DISPLAY_PATH}/main", names.DISPLAY_INTERFACE
        client.call(*where, "Hold", "suu", reason, 900, 1000)
        yield


def test_json_lines_tell_of_levels_holds_lamps_and_faults(socket, tmp_path):
    with board(socket, tmp_path) as daemon, Monitor(daemon.address, "--json") as monitor:
        monitor.see("simulated light")
        with holding(daemon, "camera"):
            monitor.see("held up")
        daemon.simulate("BreakLamp", "ssu", "lower", "overcurrent", 0)
        monitor.see("locked-out")
        daemon.simulate("Repair", "s", "")
        daemon.call("ClearFaults")
        monitor.see("fault-cleared")
        assert monitor.end(signal.SIGINT) == 0
        events = [json.loads(line) for line in monitor.output.splitlines()]

    def count(**fields):
        return sum(fields.items() <= event.items() for event in events)

    assert events[0]["event"] == "connected"
    assert count(event="level", brightness=800, actual_brightness=900, cause="hold") == 1
    assert count(event="holds", holds=[{"reason": "camera", "min": 900, "max": 1000}]) == 1
    assert count(event="conditions", sensors={"temperature": 25, "lux": 500}) == 1
    assert count(event="lamps", controller="lower", lamps=[{"channel": 1, "light": 0}]) >= 1
    assert count(event="fault-raised", controller="lower", kind="overcurrent") == 1
    assert count(event="fault-cleared", controller="lower", kind="overcurrent") == 1


def test_it_outlives_a_daemon_and_then_a_bus(socket, tmp_path):
    with ExitStack() as stack:
        with board(socket, tmp_path) as daemon:
            monitor = stack.enter_context(Monitor(daemon.address))
            monitor.see("main/upper: lit")
            daemon.stop()
            monitor.see("ccfld has gone")
            with DaemonProcess(daemon.address, tmp_path) as again:
                monitor.see("ccfld is running", times=2)
                again.call("SetBrightness", "u", 123)
                monitor.see("main: lit at 12.3%")
        with board(socket, tmp_path, "one-lamp"):
            monitor.see("main/lamp: lit")

        assert "\x1b" not in monitor.output


def test_sixteen_lamps_fit_a_terminal_where_text_stays_text(socket, tmp_path):
    with board(socket, tmp_path, "tv-16-lamp") as daemon, Monitor(daemon.address, rows=24) as tty:
        daemon.simulate("BreakLamp", "ssu", "right", "open", 8)
        with holding(daemon, "[red]x[/]\x1b[2J"):
            lines = tty.screen(r'hold "[red]x[/]\x1b[2J"', "8:0.0%", "main/right: lamp-fault")

        assert max(map(len, lines)) <= 80
        assert len(re.findall(r" \d:[\d.]+%", "".join(lines))) == 16
        assert COLOUR.search(tty.output)
        assert tty.end(signal.SIGTERM) == 0
        assert "\x1b[?1049l" in tty.output  # the screen is given back


def test_several_displays_on_a_short_plain_terminal(socket, tmp_path):
    with board(socket, tmp_path, "cluster-and-centre") as daemon:
        with Monitor(daemon.address, rows=12, NO_COLOR="1") as tty:
            shown = "cluster: lit", "centre: lit", "use --display", "recent faults"
            assert len(tty.screen(*shown)) == 12
            assert not COLOUR.search(tty.output)
        with Monitor(daemon.address, "--display", "centre", rows=24) as tty:
            assert "cluster" not in "".join(tty.screen("centre_bottom: lit", "recent faults"))


def test_forty_columns_keep_every_figure_and_q_quits(socket, tmp_path):
    with board(socket, tmp_path) as daemon, Monitor(daemon.address, rows=24, columns=40) as tty:
        daemon.call("SetBrightness", "u", 625)
        daemon.simulate("BreakLamp", "ssu", "lower", "overcurrent", 0)

        lines = tty.screen("62.5%", "0.0%  25 °C", "lower: overcurrent")

        assert "…" not in "".join(lines)
        assert sum(line.rstrip().endswith("62.5%") for line in lines) == 2
        assert not tty.echoes
        assert tty.end(b"xq") == 0
        assert tty.echoes


def test_two_displays_full_of_faults_fit_80_by_24(socket, tmp_path):
    with board(socket, tmp_path, "cluster-and-centre") as daemon:
        daemon.simulate("SetSupply", "d", 6)
        with Monitor(daemon.address, rows=24) as tty:
            lines = tty.screen("q quits", "centre_bottom: ", "centre/centre_bottom: supply-low")

        assert len(lines) <= 24
        assert "more lines" not in "".join(lines)


def test_with_no_daemon_at_the_start_it_says_so(socket):
    with PrivateBus(socket) as bus:
        done = run(BIN / "ccflctl", "monitor", "--bus", bus.address)

    assert done.returncode == 1
    assert "ccfld is not running" in done.stderr
