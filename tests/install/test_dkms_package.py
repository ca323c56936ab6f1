"""`make test-vm` installs the package, and builds the module from it."""

import subprocess
from pathlib import Path

import ccfld

BUILD = Path(__file__).parents[2] / "packaging/dkms/build"


def test_the_module_has_the_daemons_version(tmp_path):
    package = subprocess.check_output([BUILD, tmp_path], text=True).strip()

    found = subprocess.check_output(["dpkg-deb", "--field", package, "Version"], text=True)

    assert found.strip() == ccfld.__version__
