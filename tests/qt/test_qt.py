"""Qt's proxies, made from the shipped XML as it is. packages.txt lists what this needs."""

import os
import re
from xml.etree import ElementTree

import pytest

from ccfld import names
from ccfld.dbus.private import PrivateBus
from support.daemon import ROOT, DaemonProcess, run, wait_for

MEMBERS = {
    f"{interface.get('name')}.{member.get('name')}": member
    for path in sorted(ROOT.glob("dbus/*.xml"))
    for interface in ElementTree.parse(path).iter("interface")
    for member in interface
    if member.tag != "annotation"
}
TYPE_NAME = "org.qtproject.QtDBus.QtTypeName"


def annotated_types(member):
    """The signature of each value, by the name of the annotation that gives its Qt type."""
    if member.tag == "property":
        return {TYPE_NAME: member.get("type")}
    default = "out" if member.tag == "signal" else "in"
    return {
        f"{TYPE_NAME}.{way.title()}{n}": arg.get("type")
        for way in ("in", "out")
        for n, arg in enumerate(a for a in member.iter("arg") if a.get("direction", default) == way)
    }


def test_each_compound_type_is_annotated_with_a_type_of_the_header():
    header = (ROOT / "dbus/qt/ccfld_types.h").read_text()
    aliases = re.findall(r"^using (\w+) = .*// (\S+)$", header, re.MULTILINE)
    signatures = {f"ccfld::{alias}": signature for alias, signature in aliases}
    signatures["QVariantMap"] = "a{sv}"

    lacking = [
        f'{name} needs <annotation name="{key}" value="..."/>, with a type for {signature}'
        for name, member in MEMBERS.items()
        for given in [{a.get("name"): a.get("value") for a in member.iter("annotation")}]
        for key, signature in annotated_types(member).items()
        if not re.fullmatch(r"\w|a[gosvy]", signature)
        and signatures.get(given.get(key)) != signature
    ]

    assert not lacking, "\n".join(lacking)


@pytest.mark.parametrize("qt", [5, 6])
def test_the_proxies_compile_and_work_against_a_daemon(qt, tmp_path, tmp_path_factory):
    for words in (
        ("-S", ROOT / "tests/qt", "-B", tmp_path, f"-DQT_VERSION_MAJOR={qt}"),
        ("--build", tmp_path),
    ):
        done = run("cmake", *words)
        assert done.returncode == 0, done.stdout + done.stderr

    with (
        PrivateBus(tmp_path_factory.mktemp("bus") / "socket") as bus,
        DaemonProcess(bus.address, tmp_path) as daemon,
    ):
        daemon.simulate("BreakLamp", "ssu", "lower", "overcurrent", 0)
        wait_for(lambda: daemon.get("Faults"))
        env = os.environ | {"CCFLD_BUS": bus.address}
        example, refused = (run(tmp_path / "example/backlight", n, env=env) for n in (250, 1001))
        paths = names.ROOT_PATH, f"{names.DISPLAY_PATH}/main", f"{names.CONTROLLER_PATH}/lower"
        visited = run(tmp_path / "properties", bus.address, *paths)

    said = "reversing camera holds 900 to 1000\nback at 250\nlower: overcurrent\n"
    assert (example.returncode, example.stdout) == (0, said), example.stderr
    assert (refused.returncode, "1000" in refused.stderr) == (1, True)
    properties = {name for name, member in MEMBERS.items() if member.tag == "property"}
    assert set(visited.stdout.split()) == properties, visited.stderr
