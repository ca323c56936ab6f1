import json
import subprocess

import pytest

from ccfld.bus import errors
from ccfld.bus.errors import BusError
from ccfld.bus.objects import Interface


def busctl(bus, *args):
    command = ["busctl", f"--address={bus.address}", *args]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def error_of(client, *call):
    with pytest.raises(BusError) as caught:
        client.call(*call)
    return caught.value


def test_busctl_calls_methods_and_reads_properties(bus, lamp):
    lamp.faults.append(("upper", "lamp-out"))

    assert busctl(bus, "call", *lamp.method("Divide"), "ii", "--", "-7", "2") == "ii -4 1\n"
    busctl(bus, "call", *lamp.method("Set"), "u", "400")
    values = busctl(bus, "get-property", *lamp.method("Level"), "Faults")
    assert values == 'u 400\na(ss) 1 "upper" "lamp-out"\n'


def test_busctl_finds_objects_and_members_by_introspection(bus, lamp):
    paths = busctl(bus, "tree", "--list", lamp.NAME).split()
    rows = [row.split()[:4] for row in busctl(bus, "introspect", lamp.NAME, lamp.PATH).splitlines()]

    assert paths == ["/", "/org", "/org/example", "/org/example/lamp", lamp.PATH]
    assert [".SetSlowly", "method", "u", "u"] in rows
    assert [".Fault", "signal", "ss", "-"] in rows
    assert [".Level", "property", "u", "0"] in rows


def test_the_root_lists_its_objects(bus, lamp):
    manager = (lamp.NAME, lamp.ROOT, "org.freedesktop.DBus.ObjectManager", "GetManagedObjects")
    [objects] = json.loads(busctl(bus, "--json=short", "call", *manager))["data"]

    assert list(objects) == [lamp.PATH]
    assert objects[lamp.PATH][lamp.INTERFACE]["Level"] == {"type": "u", "data": 0}


def test_an_object_added_later_is_announced_and_served(lamp, client):
    client.add_match("member='InterfacesAdded'")
    late = Interface("org.example.Late", {"Raw": "ay"}, lambda: {"Raw": [1, 2]})
    lamp.run(lamp.tree.add, "/org/example/late", late)

    assert client.receive(30).body == ["/org/example/late", {late.name: {"Raw": b"\1\2"}}]
    assert client.call(lamp.NAME, "/org/example/late", "", "GetAll", "s", "") == [{"Raw": b"\1\2"}]


def test_ping_works_on_any_path(lamp, client):
    assert client.call(lamp.NAME, "/nowhere", "org.freedesktop.DBus.Peer", "Ping") == []


def test_a_call_needs_no_interface(lamp, client):
    assert client.call(lamp.NAME, lamp.PATH, "", "Echo", "s", "grün") == ["grün"]


def test_bad_calls_get_named_errors_and_leave_no_log(lamp, client, caplog):
    ours = lamp.INTERFACE
    expected = [
        ((lamp.NAME, "/nowhere", ours, "Set"), errors.UNKNOWN_OBJECT),
        ((lamp.NAME, lamp.PATH, "org.example.Other", "Set"), errors.UNKNOWN_INTERFACE),
        (lamp.method("Other"), errors.UNKNOWN_METHOD),
        (lamp.method("Set"), errors.INVALID_ARGS),
        ((*lamp.method("Set"), "i", 5), errors.INVALID_ARGS),
        ((*lamp.method("Echo"), "s", "x" * 1_000_000), errors.LIMITS_EXCEEDED),
        ((*lamp.properties("Get"), "ss", ours, "Other"), errors.UNKNOWN_PROPERTY),
        ((*lamp.properties("GetAll"), "s", "org.example.Other"), errors.UNKNOWN_INTERFACE),
        ((*lamp.properties("Set"), "ssv", ours, "Level", ("u", 5)), errors.PROPERTY_READ_ONLY),
        (lamp.method("Refuse"), "org.example.Error.No"),
    ]

    assert [(call, error_of(client, *call).name) for call, _ in expected] == expected
    assert lamp.level == 0
    assert not caplog.records


def test_a_bug_is_logged_once_and_hidden_from_the_caller(lamp, client, caplog):
    failures = [error_of(client, *lamp.method("Divide"), "ii", 1, 0) for _ in range(3)]

    assert {failure.name for failure in failures} == {errors.FAILED}
    assert "zero" not in failures[0].text
    assert [record.exc_info[0] for record in caplog.records] == [ZeroDivisionError]


def test_a_result_of_the_wrong_type_is_an_error(lamp, client):
    lamp.run(lamp.hardware.set_result, -1)

    assert error_of(client, *lamp.method("SetSlowly"), "u", 1).name == errors.FAILED


def test_text_that_a_broker_would_drop_us_for_is_escaped(lamp, client):
    lamp.faults.append(("a\0b", "\udcff"))

    [faults] = client.call(*lamp.properties("Get"), "ss", lamp.INTERFACE, "Faults")
    assert faults == [("a\\x00b", "\\udcff")]


@pytest.mark.parametrize(
    ("settle", "expected"),
    [
        (lambda future: future.set_result(7), [7]),
        (lambda future: future.set_exception(BusError("a.Hung", "hung")), "a.Hung"),
        (lambda future: future.set_exception(KeyError()), errors.FAILED),
        (lambda future: future.cancel(), errors.FAILED),
    ],
)
def test_calls_that_share_a_future_all_get_its_outcome(lamp, client, settle, expected):
    for level in (1, 2, 3):
        client.send(*lamp.method("SetSlowly"), "u", level)
    assert client.call(*lamp.method("Echo"), "s", "meanwhile") == ["meanwhile"]
    lamp.run(settle, lamp.hardware)
    client.send(*lamp.method("SetSlowly"), "u", 4)

    assert [getattr(outcome, "name", outcome) for outcome in client.collect()] == [expected] * 4


def test_a_call_that_wants_no_reply_gets_none(lamp, client):
    builder = lamp.connections[0].builder
    sent_before = builder.serial
    client.send(*lamp.method("Set"), "u", 0, expect_reply=False)
    client.send(*lamp.method("Refuse"), expect_reply=False)
    client.call(*lamp.method("Echo"), "s", "")

    assert builder.serial == sent_before + 1


def test_signals_that_arrive_during_a_call_are_kept(lamp, client):
    client.add_match("member='Fault'")
    lamp.run(lamp.tree.emit, lamp.PATH, lamp.INTERFACE, "Fault", "upper", "lamp-out")
    client.call(*lamp.method("Echo"), "s", "")

    assert client.receive(0)[:4] == (lamp.PATH, lamp.INTERFACE, "Fault", ["upper", "lamp-out"])
    assert client.receive(0) is None


def test_only_what_changed_is_announced(lamp, client):
    client.add_match("member='PropertiesChanged'")
    client.call(*lamp.method("Set"), "u", 0)
    client.call(*lamp.method("Set"), "u", 5)
    assert client.receive(30).body == [lamp.INTERFACE, {"Level": 5}, []]

    lamp.faults.append(("upper", "sensor"))
    lamp.run(lamp.tree.changed, lamp.PATH)
    assert client.receive(30).body == [lamp.INTERFACE, {"Faults": [("upper", "sensor")]}, []]


def test_a_passing_value_that_was_read_is_corrected(lamp, client):
    client.add_match("member='PropertiesChanged'")

    def pass_through_5():
        lamp.set(5)
        serial = client.send(*lamp.properties("Get"), "ss", lamp.INTERFACE, "Level")
        client.send(*lamp.method("Set"), "u", 0)
        return serial

    assert client.reply(lamp.run(pass_through_5)) == [5]
    while client.receive(30).body[1] != {"Level": 0}:
        pass


def test_closing_announces_the_last_change(lamp, client):
    client.add_match("member='PropertiesChanged'")
    lamp.run(lambda: (lamp.set(9), lamp.server.close()))

    assert client.receive(30).body[1] == {"Level": 9}
