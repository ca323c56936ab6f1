"""The Yocto layer, held to the rest of the project. No test here runs BitBake."""

import hashlib
import re
import subprocess
import tomllib

from ccfld import __version__
from support.daemon import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
LAYER = ROOT / "packaging/yocto"
DAEMON = LAYER / f"recipes-support/ccfld/ccfld_{__version__}.bb"
MODULE = LAYER / f"recipes-kernel/ccfl-backlight/ccfl-backlight_{__version__}.bb"

# As bitbake.conf has them with usrmerge, which systemd requires.
FOLDERS = {
    "datadir": "/usr/share",
    "nonarch_base_libdir": "/usr/lib",
    "nonarch_libdir": "/usr/lib",
    "sysconfdir": "/etc",
    "systemd_system_unitdir": "/usr/lib/systemd/system",
}
# The classes make the user and enable the unit, and an image has no use for the rest.
LEFT_OUT = re.compile(r"sysusers\.d|\.wants/|/man/|completion")


def value(recipe, name):
    return re.search(rf'^{re.escape(name)} [+:]?= "(.*?)"', recipe.read_text(), re.M | re.S)[1]


def sources(recipe):
    checkout = value(recipe, "FILESEXTRAPATHS:prepend").replace("${THISDIR}", str(recipe.parent))
    names = re.findall(r"file://([^;\s]+)", value(recipe, "SRC_URI"))
    return {name: ROOT / checkout.rstrip(":") / name for name in names}


def contents(root):
    paths = {str(path.relative_to(root)): path for path in root.rglob("*") if path.is_file()}
    return {
        name: re.sub(r"=/\S*/bin/ccfld", "=/usr/bin/ccfld", path.read_text())
        for name, path in paths.items()
        if not LEFT_OUT.search(name)
    }


def test_the_recipe_installs_what_ccflctl_install_does(image, tmp_path):
    script = re.search(r"^do_install:append\(\) \{(.*?)^\}", DAEMON.read_text(), re.M | re.S)[1]
    variables = FOLDERS | {"S": str(ROOT), "D": str(tmp_path)}

    subprocess.run(["/bin/sh", "-euc", script], env=variables, check=True)

    assert contents(tmp_path) == contents(image)


def test_the_recipe_fetches_all_that_the_wheel_is_built_from():
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]
    wheel = wheel["targets"]["wheel"]
    needed = {"pyproject.toml", PROJECT["readme"], *wheel["packages"], *wheel["force-include"]}

    assert set(sources(DAEMON)) == {path.split("/")[0] for path in needed}
    assert all(path.exists() for path in sources(DAEMON).values())


def test_the_recipe_depends_on_every_library_that_the_daemon_needs():
    libraries = {re.match(r"(?:python-)?([\w-]+)", line)[1] for line in PROJECT["dependencies"]}

    assert {f"python3-{name}" for name in libraries} <= set(value(DAEMON, "RDEPENDS:${PN}").split())


def test_the_modules_recipe_fetches_all_that_it_is_built_from():
    needed = {
        "Kbuild",
        "Makefile",
        *(path.name for path in ROOT.glob("kernel/ccfl_backlight.[ch]")),
    }

    assert set(sources(MODULE)) == needed
    assert all(path.exists() for path in sources(MODULE).values())


def test_no_recipe_depends_on_where_a_release_unpacks():
    """scarthgap has no UNPACKDIR, and wrynose refuses sources that are said to be in WORKDIR."""
    for recipe in DAEMON, MODULE:
        assert not re.search("WORKDIR|UNPACKDIR", recipe.read_text())
        assert all(
            url.endswith(";subdir=${BP}")
            for url in re.findall(r"file://\S+", value(recipe, "SRC_URI"))
        )


def test_the_modules_licence_is_that_of_its_source():
    tag = sources(MODULE)["ccfl_backlight.c"].read_text().splitlines(keepends=True)[0]

    assert tag.split()[-1] == value(MODULE, "LICENSE")
    assert value(MODULE, "LIC_FILES_CHKSUM").endswith(hashlib.md5(tag.encode()).hexdigest())
