import os
import sys

import pytest

from support.daemon import ROOT, run

EXAMPLES = ROOT / "examples"


@pytest.fixture
def client(daemon):
    def client(*command):
        done = run(*command, 250, env=os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": daemon.address})
        assert (done.returncode, daemon.get("Brightness")) == (0, 250), done.stderr
        return done.stdout

    return client


def test_shell(client):
    assert client(EXAMPLES / "backlight.sh") == "u 250\n"


def test_python(client):
    assert client(sys.executable, EXAMPLES / "backlight.py") == "held at 900\nback at 250\n"


def test_c(client, tmp_path):
    flags = run("pkg-config", "--cflags", "--libs", "libsystemd").stdout.split()
    built = run("cc", "-Wall", "-Werror", EXAMPLES / "backlight.c", "-o", tmp_path / "c", *flags)
    assert built.returncode == 0, built.stderr

    assert client(tmp_path / "c") == "250\n"
