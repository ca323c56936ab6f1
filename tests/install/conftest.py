import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def image(tmp_path_factory):
    """A folder that the real program has installed into, under a umask that hides everything."""
    root = tmp_path_factory.mktemp("image")
    ccflctl = Path(sys.executable).with_name("ccflctl")
    subprocess.run([ccflctl, "install", "--root", root], check=True, umask=0o077)
    return root
