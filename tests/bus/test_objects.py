import json
import os
import select
import struct
import subprocess
from xml.etree import ElementTree

import pytest
from dbus_next import ErrorType, Message, MessageFlag, Variant

from ccfld.dbus.errors import BusError

FAILED = ErrorType.FAILED.value


def busctl(bus, *args):
    command = ["busctl", f"--address={bus.address}", *args]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def error_of(client, *call):
    with pytest.raises(BusError) as caught:
        client.call(*call)
    return caught.value


def test_busctl_calls_methods_and_reads_properties(bus, lamp):
    lamp.faults.append(("upper", "lamp-out"))

    assert busctl(bus, "call", *lamp.method("Divide"), "ii", "--", "-7", "2") == "i -4\n"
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


def test_every_listed_object_answers_for_each_interface_that_it_lists(bus, lamp, client):
    for path in busctl(bus, "tree", "--list", lamp.NAME).split():
        [xml] = client.call(lamp.NAME, path, None, "Introspect")
        where = lamp.NAME, path, "org.freedesktop.DBus.Properties"
        for interface in ElementTree.fromstring(xml).iter("interface"):
            name = interface.get("name")
            [values] = client.call(*where, "GetAll", "s", name)
            missing = error_of(client, *where, "Get", "ss", name, "Other")

            assert set(values) == {each.get("name") for each in interface.iter("property")}
            assert missing.name == ErrorType.UNKNOWN_PROPERTY.value


def test_the_root_lists_its_objects(bus, lamp):
    manager = (lamp.NAME, lamp.ROOT, "org.freedesktop.DBus.ObjectManager", "GetManagedObjects")
    [objects] = json.loads(busctl(bus, "--json=short", "call", *manager))["data"]

    assert list(objects) == [lamp.PATH]
    assert objects[lamp.PATH][lamp.INTERFACE]["Level"] == {"type": "u", "data": 0}


def test_an_object_whose_name_extends_anothers_is_not_its_child(bus, make_lamp):
    lamp = make_lamp(bus.address)
    lamp.server.interfaces.append(type(lamp.interface)(lamp, f"{lamp.PATH}2"))
    lamp.run(lamp.server.start)

    assert busctl(bus, "tree", "--list", lamp.NAME).split()[-2:] == [lamp.PATH, f"{lamp.PATH}2"]


def test_the_machine_id_can_be_asked_for_twice(lamp, client):
    peer = "/", "org.freedesktop.DBus.Peer", "GetMachineId"
    [expected, *answers] = [client.send(to, *peer) for to in ["org.freedesktop.DBus", lamp.NAME]]
    client.collect()
    answers.append(client.send(lamp.NAME, *peer))
    client.collect()

    assert [repr(answer.result()) for answer in answers] == [repr(expected.result())] * 2


def test_a_big_endian_caller_is_understood(lamp, client):
    """The bytes follow the D-Bus specification."""
    fields = b""
    for code, kind, text in (1, "o", lamp.PATH), (3, "s", "Set"), (6, "s", lamp.NAME):
        fields += struct.pack(">BBcxI", code, 1, kind.encode(), len(text)) + text.encode() + b"\0"
        fields += bytes(-len(fields) % 8)
    fields += b"\x08\x01g\0\x01u\0"
    header = b"B\1\1\1" + struct.pack(">III", 4, 900, len(fields)) + fields + b"\0"
    os.write(client.fileno(), header + b"\0\0\1\2")

    assert client.call(*lamp.properties("Get"), "ss", "", "Level") == [0x0102]


def test_descriptors_that_nobody_asked_for_are_closed(lamp, client):
    read_end, write_end = os.pipe()
    client.post(Message(*lamp.method("Set"), signature="h", body=[0], unix_fds=[write_end]))
    os.close(write_end)

    assert select.select([read_end], [], [], 30)[0]
    assert os.read(read_end, 1) == b""
    os.close(read_end)


def test_ping_works_on_any_path(lamp, client):
    assert client.call(lamp.NAME, "/nowhere", "org.freedesktop.DBus.Peer", "Ping") == []


def test_a_call_needs_no_interface(lamp, client):
    assert client.call(lamp.NAME, lamp.PATH, None, "Echo", "s", "grün") == ["grün"]


def test_bad_calls_get_named_errors_and_leave_no_log(lamp, client, caplog):
    ours = lamp.INTERFACE
    expected = [
        ((lamp.NAME, "/nowhere", ours, "Set"), ErrorType.UNKNOWN_OBJECT),
        ((lamp.NAME, lamp.PATH, "org.example.Other", "Set"), ErrorType.UNKNOWN_INTERFACE),
        (lamp.method("Other"), ErrorType.UNKNOWN_METHOD),
        (lamp.method("Set"), ErrorType.INVALID_ARGS),
        ((*lamp.method("Set"), "i", 5), ErrorType.INVALID_ARGS),
        ((*lamp.method("Echo"), "s", "x" * 1_000_000), ErrorType.LIMITS_EXCEEDED),
        ((*lamp.method("Echo"), "auu", [1] * 50_000, 1), ErrorType.LIMITS_EXCEEDED),
        ((*lamp.properties("Get"), "ss", ours, "Other"), ErrorType.UNKNOWN_PROPERTY),
        ((*lamp.properties("GetAll"), "s", "org.example.Other"), ErrorType.UNKNOWN_INTERFACE),
        (
            (*lamp.properties("Set"), "ssv", ours, "Level", Variant("u", 5)),
            ErrorType.PROPERTY_READ_ONLY,
        ),
    ]

    assert [ErrorType(error_of(client, *call).name) for call, _ in expected] == [
        name for _, name in expected
    ]
    assert error_of(client, *lamp.method("Refuse")).name == "org.example.Error.No"
    assert lamp.level == 0
    assert not caplog.records


def test_a_bug_reaches_the_event_loop_and_is_hidden_from_the_caller(lamp, client):
    bugs = []
    lamp.loop.set_exception_handler(lambda _, context: bugs.append(context["exception"]))
    failure = error_of(client, *lamp.method("Divide"), "ii", 1, 0)

    assert (failure.name, "zero" in failure.text) == (FAILED, False)
    assert [type(bug) for bug in bugs] == [ZeroDivisionError]


def test_a_bug_in_a_property_is_hidden_from_the_caller_too(lamp, client, caplog):
    del lamp.level
    failure = error_of(client, *lamp.properties("GetAll"), "s", lamp.INTERFACE)

    assert (failure.name, "level" in failure.text) == (FAILED, False)
    assert "no attribute 'level'" in caplog.text


def test_a_result_of_the_wrong_type_is_an_error(lamp, client):
    lamp.run(lamp.hardware.set_result, -1)

    assert error_of(client, *lamp.method("SetSlowly"), "u", 1).name == FAILED


def test_text_that_a_broker_would_drop_us_for_is_escaped(lamp, client):
    lamp.faults.append(("a\0b", "\udcff"))

    [faults] = client.call(*lamp.properties("Get"), "ss", lamp.INTERFACE, "Faults")
    assert faults == [("a\\x00b", "\\udcff")]


@pytest.mark.parametrize(
    ("settle", "expected"),
    [
        (lambda future: future.set_result(7), [7]),
        (lambda future: future.set_exception(BusError("a.Hung", "hung")), "a.Hung"),
        (lambda future: future.set_exception(KeyError()), FAILED),
        (lambda future: future.cancel(), FAILED),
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
    serial = lamp.run(lamp.connections[0].next_serial)
    for call, signature, body in [
        (lamp.method("Set"), "u", [0]),
        (lamp.method("Refuse"), "", []),
        (lamp.method("Other"), "", []),
        (lamp.method("Set"), "i", [0]),
        (lamp.method("Echo"), "s", ["x" * 200_000]),
        (lamp.properties("GetAll"), "s", [lamp.INTERFACE]),
        ((lamp.NAME, "/nowhere", lamp.INTERFACE, "Set"), "u", [0]),
        ((lamp.NAME, lamp.PATH, None, "Introspect"), "", []),
    ]:
        flags = MessageFlag.NO_REPLY_EXPECTED
        client.post(Message(*call, signature=signature, body=body, flags=flags))
    client.call(*lamp.method("Echo"), "s", "")

    assert lamp.run(lamp.connections[0].next_serial) == serial + 2


def test_a_read_does_not_overtake_the_call_before_it(lamp, client):
    for level in range(100):
        client.send(*lamp.method("SetSlowly"), "u", level)
        client.send(*lamp.properties("Get"), "ss", lamp.INTERFACE, "Level")
    lamp.run(lamp.hardware.set_result, 0)

    assert client.collect()[1::2] == [[level] for level in range(100)]


def test_signals_that_arrive_during_a_call_are_kept(lamp, client):
    client.add_match("member='Fault'")
    lamp.run(lamp.interface.Fault, "upper", "lamp-out")
    client.call(*lamp.method("Echo"), "s", "")

    signal = client.receive(0)
    assert (signal.path, signal.member, signal.body) == (lamp.PATH, "Fault", ["upper", "lamp-out"])
    assert client.receive(0) is None


def test_only_what_changed_is_announced(lamp, client):
    client.add_match("member='PropertiesChanged'")
    client.call(*lamp.method("Set"), "u", 0)
    client.call(*lamp.method("Set"), "u", 5)
    assert client.receive(30).body == [lamp.INTERFACE, {"Level": 5}, []]

    lamp.faults.append(("upper", "sensor"))
    lamp.run(lamp.interface.changed)
    assert client.receive(30).body == [lamp.INTERFACE, {"Faults": [("upper", "sensor")]}, []]


def test_a_call_that_takes_a_slow_board_20_ms_is_answered_before_its_one_signal(lamp, client):
    client.add_match("member='PropertiesChanged'")
    with lamp.stopped_clock() as advance:
        client.send(*lamp.method("SetSlowly"), "u", 5)
        client.call(*lamp.method("Echo"), "s", "")
        advance(0.02)
        lamp.faults.append(("upper", "sensor"))
        lamp.run(lamp.hardware.set_result, 5)
        assert client.collect() == [[5]]
        assert client.receive(0) is None

        advance(0.006)
        assert client.receive(30).body[1] == {"Level": 5, "Faults": [("upper", "sensor")]}


def test_a_passing_value_that_was_read_is_corrected(lamp, client):
    client.add_match("member='PropertiesChanged'")

    lamp.level = 5
    assert client.call(*lamp.properties("Get"), "ss", lamp.INTERFACE, "Level") == [5]
    lamp.run(lamp.set, 0)

    assert client.receive(30).body[1] == {"Level": 0}


def test_closing_announces_the_last_change(lamp, client):
    client.add_match("member='PropertiesChanged'")
    lamp.run(lambda: (lamp.set(9), lamp.server.close()))

    assert client.receive(30).body[1] == {"Level": 9}
