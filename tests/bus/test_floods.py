import time
from contextlib import ExitStack

from ccfld.bus import dispatch, errors
from ccfld.bus.announcer import INTERVAL_S, MAX_QUEUED_BYTES
from support.daemon import wait_for


def test_a_flood_with_the_broker_frozen_in_the_middle_loses_nothing(lamp, client, frozen):
    [connection] = lamp.connections
    client.add_match("member='PropertiesChanged'")
    started = time.monotonic()
    for level in range(1, 10_001):
        client.send(*lamp.method("SetSlowly"), "u", level)
    wait_for(lambda: lamp.level == 10_000)
    with frozen():
        lamp.run(lamp.hardware.set_result, 7)
        wait_for(lambda: connection.congested)
        queued = lamp.run(lambda: connection.queued_bytes)
        while time.monotonic() < started + 1:
            lamp.run(lamp.set, lamp.level + 1)
            time.sleep(0.01)
        assert connection.queued_bytes == queued
    for level in range(10_001, 20_001):
        client.send(*lamp.method("SetSlowly"), "u", level)

    assert client.collect() == [[7]] * 20_000
    assert lamp.level == 20_000
    assert lamp.connections == [connection]
    signals = 1
    while client.receive(30).body[1] != {"Level": 20_000}:
        signals += 1
    assert signals <= 1 + (time.monotonic() - started) / INTERVAL_S


def test_calls_are_left_unread_while_replies_cannot_be_written(lamp, client, frozen):
    [connection] = lamp.connections
    lamp.faults.append(("x" * 100_000, ""))

    def flood_then_freeze(stack):
        for _ in range(50):
            client.send(*lamp.properties("GetAll"), "s", "")
        client.call("org.freedesktop.DBus", "/", "", "GetId")
        stack.enter_context(frozen())

    with ExitStack() as stack:
        lamp.run(flood_then_freeze, stack)
        wait_for(lambda: connection.congested)
        queued = max(lamp.run(lambda: connection.queued_bytes) for _ in range(50))

    assert queued < 200_000
    assert client.collect() == [[{"Level": 0, "Faults": lamp.faults}]] * 50


def test_other_work_runs_during_a_flood(lamp, client):
    seen = set()

    def look():
        seen.add(lamp.level)
        if lamp.level < 3000:
            lamp.loop.call_soon(look)

    def flood_while_the_loop_is_busy():
        for level in range(1, 3001):
            client.send(*lamp.method("Set"), "u", level)
        look()

    lamp.run(flood_while_the_loop_is_busy)
    client.collect()

    assert len(seen) > 10


def test_waiting_calls_are_limited_but_reading_is_not(lamp, client, monkeypatch):
    # The real figure takes seconds, because dbus-daemon searches a list for every reply.
    monkeypatch.setattr(dispatch, "MAX_WAITING_CALLS", 100)
    for level in range(101):
        client.send(*lamp.method("SetSlowly"), "u", level)
    level = client.call(*lamp.properties("Get"), "ss", "", "Level")
    lamp.run(lamp.hardware.set_result, 7)
    *accepted, refused = client.collect()

    assert level == [99]
    assert accepted == [[7]] * 100
    assert refused.name == errors.LIMITS_EXCEEDED
    assert client.call(*lamp.method("SetSlowly"), "u", 1) == [7]


def test_a_stall_bounds_signals_and_keeps_the_final_value(lamp, client, frozen, caplog):
    client.add_match("member='PropertiesChanged'")
    with frozen():
        for _ in range(100):
            lamp.run(lamp.tree.emit, lamp.PATH, lamp.INTERFACE, "Fault", "x" * 100_000, "")
        lamp.run(lamp.set, 42)
        time.sleep(2 * INTERVAL_S)
        assert lamp.connections[0].queued_bytes < MAX_QUEUED_BYTES + 101_000

    assert client.receive(30).body[1] == {"Level": 42}
    assert "signals while D-Bus was stalled" in caplog.text
