"""The package for Debian 13. tests/vm installs it on ARM, and Debian 12's on amd64."""

import os
import re
import subprocess
import sys
import tomllib

import pytest

from support.daemon import ROOT

BUILD = ROOT / "packaging/deb/build"
PATH = f"{os.path.dirname(sys.executable)}:{os.environ['PATH']}"
DEBIAN_NAMES = {"python-dateutil": "dateutil", "gpiod": "libgpiod"}


def build(folder, release):
    environment = os.environ | {"DEBIAN": release, "PATH": PATH}
    return subprocess.run([BUILD, folder], env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    result = build(tmp_path_factory.mktemp("deb"), "13")
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


def dpkg_deb(*arguments):
    return subprocess.check_output(["dpkg-deb", *arguments], text=True).strip()


def test_it_holds_nothing_that_is_tied_to_an_architecture_or_a_python(package):
    listing = dpkg_deb("--contents", package)

    assert dpkg_deb("--field", package, "Architecture") == "all"
    assert set(re.findall(r"dist-packages/([a-z]\w+)", listing)) == {"ccfld"}
    assert not re.search(r"\.(so|pyc)$", listing, re.MULTILINE)


def test_it_depends_on_debians_libraries_from_our_lowest_versions(package):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    depends = dpkg_deb("--field", package, "Depends")

    for line in project["dependencies"]:
        name, lowest = re.match(r"([\w-]+)[>=]=([\d.]+)", line).groups()
        assert f"python3-{DEBIAN_NAMES.get(name, name)} (>= {lowest})" in depends


def test_an_unknown_release_is_refused(tmp_path):
    result = build(tmp_path, "trixie")

    assert result.returncode == 1
    assert "give DEBIAN=12 or DEBIAN=13" in result.stderr
