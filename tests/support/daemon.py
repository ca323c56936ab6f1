"""ccfld and ccflctl as real processes, on a bus that the test owns."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from ccfld import names

BIN = Path(sys.executable).parent
ROOT = Path(__file__).parents[2]
DEADLINE_S = 40


def wait_for(condition, what="a condition"):
    """Return the condition's first true value."""
    deadline = time.monotonic() + DEADLINE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


class DaemonProcess:
    """A context manager that returns once the daemon is ready. `options` default to --simulate."""

    def __init__(self, address, folder, *options, env=None, launcher=(BIN / "ccfld",)):
        self.address = address
        self.state_dir = Path(folder) / "state"
        self._log = Path(folder) / "ccfld.log"
        self._env = os.environ | (env or {})
        self._command = [*launcher, "--bus", address, "--state-dir", self.state_dir]
        self._command += options or ["--simulate"]

    def __enter__(self):
        with self._log.open("w") as log:
            self.process = subprocess.Popen(self._command, stderr=log, env=self._env)
        try:
            wait_for(lambda: "ready: " in self.log or self.process.poll() is not None, "ccfld")
            assert self.process.poll() is None, self.log
        except BaseException:
            self.process.kill()
            raise
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    @property
    def log(self):
        return self._log.read_text()

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(DEADLINE_S)

    def ccflctl(self, *words, check=True):
        done = run(BIN / "ccflctl", "--bus", self.address, *words)
        assert done.returncode == 0 or not check, done.stderr
        return done

    def busctl(self, *words):
        return run("busctl", f"--address={self.address}", "--json=short", "--", *words)

    def call(self, member, *arguments, display="main"):
        """Call the Display through busctl, and return the finished process."""
        path = f"{names.DISPLAY_PATH}/{display}"
        return self.busctl(
            "call", names.BUS_NAME, path, names.DISPLAY_INTERFACE, member, *arguments
        )

    def simulate(self, member, *arguments):
        where = names.BUS_NAME, names.ROOT_PATH, names.SIMULATOR_INTERFACE
        done = self.busctl("call", *where, member, *arguments)
        assert done.returncode == 0, done.stderr

    def get(self, name, display="main"):
        return self._get(f"{names.DISPLAY_PATH}/{display}", names.DISPLAY_INTERFACE, name)

    def simulator(self, name):
        return self._get(names.ROOT_PATH, names.SIMULATOR_INTERFACE, name)

    def lights(self):
        return [light for _, _, light, _ in self.simulator("Lamps")]

    def _get(self, path, interface, name):
        done = self.busctl("get-property", names.BUS_NAME, path, interface, name)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)["data"]


def run(*command, **options):
    words = [str(word) for word in command]
    return subprocess.run(words, capture_output=True, text=True, timeout=100, **options)
