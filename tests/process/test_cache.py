"""The start-up cache spares a start the validation, and is never believed when it should not be."""

import shutil
import subprocess
import sys

import pytest

from support.boards import toml
from support.daemon import ROOT, DaemonProcess, run

# Runs ccfld from the folder that it is given, and tells whenever the file is validated.
TELLING = """
import sys
sys.path.insert(0, sys.argv.pop(1))
sys.modules["pydantic"] = None
sys.addaudithook(lambda e, _: e == "subprocess.Popen" and print("validating", file=sys.stderr))
import ccfld.__main__
sys.exit(ccfld.__main__.main())
"""


class Installation:
    def __init__(self, address, folder):
        self._address, self._folder = address, folder
        self.package = folder / "lib/ccfld"
        shutil.copytree(ROOT / "daemon/ccfld", self.package)
        self.launcher = sys.executable, "-c", TELLING, self.package.parent
        self.config = folder / "ccfld.toml"
        board = toml("night_level = 111", chips=["DS3881"])
        self.config.write_text(board.replace("bus = 1", f'bus = "{folder}/i2c"'))
        self.cache = folder / "state/first-light"

    def start(self):
        """Whether a start validated the file, and the night level that it went by."""
        options = "--config", self.config
        with DaemonProcess(self._address, self._folder, *options, launcher=self.launcher) as daemon:
            daemon.call("SetNight", "b", "true")
            level = daemon.get("Brightness")
            assert daemon.stop() == 0
            return "validating" in daemon.log, level

    def end_overdrive(self):
        options = "--config", self.config, "--state-dir", self.cache.parent
        return run(*self.launcher, "--end-overdrive", *options).stderr


@pytest.fixture
def installed(bus, tmp_path):
    installation = Installation(bus.address, tmp_path)
    assert installation.start() == (True, 111)
    return installation


def edit(path, old, new):
    data = path.read_bytes()
    assert old in data
    path.write_bytes(data.replace(old, new))


def test_an_ordinary_start_and_stop_validate_nothing(installed):
    assert installed.start() == (False, 111)
    assert installed.end_overdrive().startswith("ccfld: upper: cannot check")


def test_an_edited_file_is_validated_once(installed):
    edit(installed.config, b"111", b"222")

    assert [installed.start(), installed.start()] == [(True, 222), (False, 222)]


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [("__init__.py", b'__ = "', b'__ = "1'), ("config/models.py", b"key(800", b"key(70")],
    ids=["version", "keys"],
)
def test_another_program_validates_again(installed, file, old, new):
    edit(installed.package / file, old, new)

    assert "upper: cannot check" in installed.end_overdrive()
    assert installed.start() == (True, 111)


def test_a_damaged_cache_costs_only_time(installed):
    edit(installed.cache, b'"night_level": 111', b'"night_level": 911')

    assert installed.start() == (True, 111)


def test_a_validator_that_cannot_run_is_named(installed):
    installed.cache.unlink()
    (installed.package.parent / "pydantic.py").write_text("raise ImportError('no pydantic here')")
    command = [
        *installed.launcher,
        "--config",
        installed.config,
        "--state-dir",
        installed.cache.parent,
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)

    assert done.returncode == 1
    assert "could not be checked: ImportError: no pydantic here" in done.stderr


def test_a_warning_is_logged_also_on_a_start_from_the_cache(installed, tmp_path):
    installed.config.write_text(installed.config.read_text() + "burst_dimming = false\n")

    for validated in True, False:
        assert installed.start() == (validated, 111)
        assert "controller[0].burst_dimming: without it" in (tmp_path / "ccfld.log").read_text()
