"""The daemon as a process on a real dbus-daemon, with busctl as the client where it can be."""

import os
import signal
import subprocess
import tempfile
import time
from xml.etree import ElementTree

import pytest

from ccfld import names
from ccfld.dbus.errors import INVALID_ARGS, BusError
from ccfld.dbus.private import PrivateBus
from support.boards import cie
from support.client import Client
from support.daemon import BIN, ROOT, DaemonProcess, run, wait_for
from support.logind import MockLogind

MAIN = names.BUS_NAME, f"{names.DISPLAY_PATH}/main", names.DISPLAY_INTERFACE

# What programs may rely on. It only ever grows.
RELEASED_METHODS = {
    "SetBrightness": ("u", ""),
    "FadeBrightness": ("uu", ""),
    "StepBrightness": ("i", "u"),
    "SetPower": ("b", ""),
    "SetAuto": ("b", ""),
    "SetNight": ("b", ""),
    "Hold": ("suu", "u"),
    "Release": ("u", ""),
    "ClearFaults": ("", ""),
    "SetTunerFrequency": ("u", ""),
    "SetFrequencyStep": ("i", ""),
}


def members(interface):
    return {
        (member.tag, *sorted(member.attrib.items())): [arg.attrib for arg in member.iter("arg")]
        for member in interface
    }


def signals_until(client, last):
    seen = []
    while not seen or not last(seen[-1]):
        seen.append(client.receive(40))
        assert seen[-1], f"no more signals after {seen}"
    return seen


def test_the_xml_is_that_of_the_live_daemon(daemon):
    live = {}
    for path in names.ROOT_PATH, MAIN[1], f"{names.CONTROLLER_PATH}/upper":
        busctl = "busctl", f"--address={daemon.address}", "--xml-interface"
        xml = run(*busctl, "introspect", names.BUS_NAME, path)
        live |= {i.get("name"): i for i in ElementTree.fromstring(xml.stdout).iter("interface")}
    shipped = {
        interface.get("name"): members(interface)
        for file in (ROOT / "dbus").glob("*.xml")
        for interface in ElementTree.parse(file).iter("interface")
    }

    assert shipped == {name: members(i) for name, i in live.items() if name.startswith("org.ccfld")}
    for name, signatures in RELEASED_METHODS.items():
        args = live[names.DISPLAY_INTERFACE].find(f"method[@name='{name}']")
        assert signatures == tuple(
            "".join(arg.get("type") for arg in args if arg.get("direction") == direction)
            for direction in ("in", "out")
        )


def test_busctl_sets_steps_fades_and_switches(daemon):
    assert daemon.get("Controllers") == [f"{names.CONTROLLER_PATH}/{n}" for n in ("upper", "lower")]
    daemon.call("SetBrightness", "u", 400)
    assert daemon.lights() == pytest.approx([cie(400)] * 2, rel=0.04)
    assert "300" in daemon.call("StepBrightness", "i", -100).stdout

    daemon.call("FadeBrightness", "uu", 1000, 200)
    wait_for(lambda: daemon.lights() == [1, 1])
    daemon.call("SetPower", "b", "false")
    assert (daemon.lights(), daemon.get("State")) == ([0, 0], "off")


def test_bad_calls_get_named_errors_and_change_nothing(daemon):
    log = daemon.log
    with Client(daemon.address) as client:
        for call in ("SetBrightness", "u", 1001), ("SetBrightness", "s", "x"), ("SetPower", ""):
            with pytest.raises(BusError) as refusal:
                client.call(*MAIN, *call)
            assert refusal.value.name == INVALID_ARGS
            assert "Traceback" not in refusal.value.text

    assert (daemon.get("Brightness"), daemon.log) == (800, log)


def test_faults_and_properties_are_signalled(daemon):
    with Client(daemon.address) as client:
        client.add_match(f"type='signal',path='{MAIN[1]}'")
        daemon.simulate("BreakLamp", "ssu", "lower", "overcurrent", 0)
        seen = signals_until(client, lambda s: "State" in s.body[1])
        changed = seen[-1].body[1]
        assert (changed["State"], changed["Faults"]) == ("degraded", [("lower", "overcurrent")])
        assert changed.keys() - {"Sensors", "Light"} == {"State", "Faults"}  # which may join
        daemon.simulate("Repair", "s", "")
        daemon.call("ClearFaults")
        seen += signals_until(client, lambda s: "State" in s.body[1])

    assert [(s.member, *s.body) for s in seen if s.member.startswith("Fault")] == [
        ("FaultRaised", "lower", "overcurrent"),
        ("FaultCleared", "lower", "overcurrent"),
    ]


def test_a_client_that_dies_releases_its_holds_and_no_others(daemon):
    with Client(daemon.address) as idle:
        idle.call(*MAIN, "Hold", "suu", "idle", 0, 200)
        command = [BIN / "ccflctl", "--bus", daemon.address, "hold", "--min", "100%", "--", "cat"]
        with subprocess.Popen(command, stdin=subprocess.PIPE) as camera:
            wait_for(lambda: daemon.lights() == [1, 1])
            assert 'held up by "cat"' in daemon.ccflctl("status").stdout
            camera.kill()

        wait_for(lambda: daemon.get("ActualBrightness") == 200)
        assert daemon.get("Holds") == [["idle", 0, 200]]


def test_control_characters_in_a_reason_stay_text(daemon):
    with Client(daemon.address) as client:
        client.call(*MAIN, "Hold", "suu", "a\x1b[2J\nCCFL_FAULT=b\u202e", 900, 1000)
        status = daemon.ccflctl("status").stdout

    assert r"a\x1b[2J\nCCFL_FAULT=b\u202e" in status
    assert "\x1b" not in status + daemon.log


def test_a_flood_with_a_frozen_broker_leaves_the_last_value_on_the_lamp(bus, daemon):
    with Client(bus.address, timeout=90) as client, Client(bus.address) as watcher:
        watcher.add_match(f"member='PropertiesChanged',path='{MAIN[1]}'")
        for number in range(20_000):
            if number == 10_000:
                os.kill(bus.pid, signal.SIGSTOP)
                time.sleep(1)
                os.kill(bus.pid, signal.SIGCONT)
            client.send(*MAIN, "SetBrightness", "u", 1000 if number == 19_999 else number % 999)
        assert client.collect() == [[]] * 20_000
        seen = signals_until(watcher, lambda s: s.body[1].get("ActualBrightness") == 1000)

    assert len(seen) < 2000
    assert daemon.lights() == [1, 1]
    assert "lost" not in daemon.log
    daemon.simulate("SetSupply", "d", 5)  # only a poll finds this
    wait_for(lambda: daemon.get("State") == "fault")


def test_the_lamps_stay_supervised_while_the_broker_restarts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bus")
    first = PrivateBus(folder / "socket").__enter__()
    with DaemonProcess(first.address, folder) as daemon:
        try:
            client = Client(first.address)
            client.call(*MAIN, "Hold", "suu", "idle", 0, 10)
            daemon.simulate("BreakLamp", "ssu", "upper", "open", 0)
        finally:
            first.__exit__()
        wait_for(lambda: "strike-timeout" in daemon.log)

        with PrivateBus(folder / "socket"):
            wait_for(lambda: daemon.call("SetBrightness", "u", 1000).returncode == 0)
            assert (daemon.lights(), daemon.get("Holds")) == ([0, 1], [])
        client.close()


def test_logind_waits_for_the_lamps_and_wakes_them(bus, daemon):
    lights = daemon.lights()
    with MockLogind(bus.address) as logind:
        logind.suspend()
        assert daemon.lights() == [0, 0]
        daemon.simulate("BrownOut", "su", "", 0)
        logind.resume()
        wait_for(lambda: daemon.lights() == lights)

    assert "controller-reset" not in daemon.log


@pytest.mark.parametrize("choice", ["system", "private"])
def test_only_on_the_system_bus_is_a_missing_logind_worth_a_word(bus, tmp_path, choice):
    with tempfile.TemporaryDirectory() as runtime:  # tmp_path can be too long for a socket's name
        env = {"DBUS_SYSTEM_BUS_ADDRESS": bus.address, "XDG_RUNTIME_DIR": runtime}
        with DaemonProcess(choice, tmp_path, env=env) as daemon:
            daemon.address = bus.address if choice == "system" else f"unix:path={runtime}/ccfld/bus"
            daemon.get("Brightness")  # the broker has answered the daemon's question by then

            assert daemon.stop() == 0
            assert ("logind" in daemon.log) == (choice == "system")
