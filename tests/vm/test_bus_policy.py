"""Who may do what on the system bus, under each of its two implementations."""

import pytest
from headunit import NAME, ROOT, as_user, config

pytestmark = pytest.mark.xdist_group("first")

DISPLAY = f"{ROOT}/display/main"
DENIED = "org.freedesktop.DBus.Error.AccessDenied"

_STANDARD = "org.freedesktop.DBus"
CALLS = {
    "Get": f"{DISPLAY} {_STANDARD}.Properties.Get string:{NAME}.Display string:Brightness",
    "GetAll": f"{DISPLAY} {_STANDARD}.Properties.GetAll string:{NAME}.Display",
    "Introspect": f"{DISPLAY} {_STANDARD}.Introspectable.Introspect",
    "GetManagedObjects": f"{ROOT} {_STANDARD}.ObjectManager.GetManagedObjects",
    "Ping": f"{ROOT} {_STANDARD}.Peer.Ping",
    "SetBrightness": f"{DISPLAY} {NAME}.Display.SetBrightness uint32:500",
    "ClearFaults": f"{DISPLAY} {NAME}.Display.ClearFaults",
    "Set": f"{DISPLAY} {_STANDARD}.Properties.Set string:{NAME}.Display string:Brightness"
    " variant:uint32:500",
    "Controller": f"{ROOT}/controller/upper {NAME}.Controller.Anything",
    "Simulator": f"{ROOT} {NAME}.Simulator.Anything",
}
READING = {"Get", "GetAll", "Introspect", "GetManagedObjects", "Ping"}
DIMMING = {"SetBrightness", "ClearFaults", "Set"}


@pytest.fixture(scope="module", params=["dbus-daemon", "dbus-broker"])
def bus(request, booted):
    """Swap the bus under the running daemon, which has to find its way back by itself."""
    booted.serve(config("car"))
    pid = booted.service("MainPID")
    switch = "enable" if request.param == "dbus-broker" else "disable"
    booted.run(
        f"systemctl stop dbus.socket dbus.service; systemctl {switch} dbus-broker.service;"
        "systemctl start dbus.socket dbus.service; systemctl restart systemd-logind"
    )
    booted.wait_for_name()
    assert booted.service("MainPID") == pid
    assert request.param in booted.run("systemctl show --property=ExecStart dbus.service")


@pytest.mark.usefixtures("bus")
@pytest.mark.parametrize(
    ("user", "allowed"),
    [("root", set(CALLS)), ("driver", READING | DIMMING), ("stranger", READING)],
    ids=["root", "video", "stranger"],
)
def test_each_user_gets_through_with_only_their_own_calls(car, user, allowed):
    send = f"{as_user(user)} dbus-send --system --print-reply --reply-timeout=120000 --dest={NAME}"

    results = {name: car.attempt(f"{send} {call}") for name, call in CALLS.items()}

    assert {name for name, result in results.items() if DENIED not in result.output} == allowed
    assert {name for name, result in results.items() if result.code == 0} == allowed & (
        READING | DIMMING
    )


@pytest.mark.usefixtures("bus")
@pytest.mark.parametrize("user", ["driver", "stranger"])
def test_nobody_else_may_ask_for_the_name(vm, user):
    broker = f"--dest={_STANDARD} /org/freedesktop/DBus"
    request = f"{_STANDARD}.RequestName string:{NAME} uint32:4"

    result = vm.attempt(f"{as_user(user)} dbus-send --system --print-reply {broker} {request}")

    assert DENIED in result.output
