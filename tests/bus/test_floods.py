import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from dbus_next import Message, MessageFlag

from ccfld.dbus import errors, mended
from ccfld.dbus.objects import INTERVAL_S
from support.daemon import wait_for


def post(client, target, signature, *body, **options):
    client.post(Message(*target, signature=signature, body=list(body), **options))


def in_a_thread(job):
    """The client's loop cannot run inside the service's."""
    with ThreadPoolExecutor(1) as pool:
        pool.submit(job).result()


def settled_mib(lamp):
    """The memory that is in use once the service has done all that it can."""
    for _ in range(200):
        lamp.run(lambda: None)
    return tracemalloc.get_traced_memory()[0] / 2**20


def test_a_flood_with_the_broker_frozen_in_the_middle_loses_nothing(lamp, client, frozen):
    [connection] = lamp.connections
    client.add_match("member='PropertiesChanged'")
    started = time.monotonic()
    for level in range(1, 3001):
        client.send(*lamp.method("SetSlowly"), "u", level)
    wait_for(lambda: lamp.level == 3000)
    with frozen():
        lamp.run(lamp.hardware.set_result, 7)
        wait_for(lambda: connection.congested)
        for _ in range(20):
            lamp.run(lamp.set, lamp.level + 1)
            time.sleep(0.01)
    for level in range(3001, 4001):
        client.send(*lamp.method("SetSlowly"), "u", level)

    assert client.collect() == [[7]] * 4000
    assert lamp.level == 4000
    assert lamp.connections == [connection]
    signals = 1
    while client.receive(30).body[1] != {"Level": 4000}:
        signals += 1
    assert signals <= 1 + (time.monotonic() - started) / INTERVAL_S


def test_calls_are_left_unread_while_replies_cannot_be_written(lamp, client, frozen):
    lamp.faults.append(("x" * 100_000, ""))

    def flood_then_freeze(stack):
        def flood():
            for _ in range(50):
                client.send(*lamp.properties("GetAll"), "s", "")
            client.call("org.freedesktop.DBus", "/", None, "GetId")

        in_a_thread(flood)
        stack.enter_context(frozen())
        tracemalloc.start()

    with ExitStack() as stack:
        stack.callback(tracemalloc.stop)
        lamp.run(flood_then_freeze, stack)
        wait_for(lambda: lamp.connections[0].congested)
        assert settled_mib(lamp) < 1  # all the replies would take 5

    assert client.collect() == [[{"Level": 0, "Faults": lamp.faults}]] * 50


def test_other_work_runs_during_a_flood(lamp, client):
    seen = set()

    def look():
        seen.add(lamp.level)
        if lamp.level < 3000:
            lamp.loop.call_soon(look)

    def flood_while_the_loop_is_busy():
        in_a_thread(lambda: [client.send(*lamp.method("Set"), "u", n) for n in range(1, 3001)])
        look()

    lamp.run(flood_while_the_loop_is_busy)
    client.collect()

    assert len(seen) > 10


def test_waiting_calls_are_limited_but_reading_is_not(lamp, client, monkeypatch):
    # The real figure takes seconds, because dbus-daemon searches a list for every reply.
    monkeypatch.setattr(mended, "MAX_WAITING_CALLS", 100)
    for level in range(101):
        client.send(*lamp.method("SetSlowly"), "u", level)
    level = client.call(*lamp.properties("Get"), "ss", "", "Level")
    lamp.run(lamp.hardware.set_result, 7)
    *accepted, refused = client.collect()

    assert level == [99]
    assert accepted == [[7]] * 100
    assert refused.name == errors.LIMITS_EXCEEDED
    assert client.call(*lamp.method("SetSlowly"), "u", 1) == [7]


def test_calls_that_want_no_reply_are_never_refused_or_logged(lamp, client, monkeypatch, caplog):
    monkeypatch.setattr(mended, "MAX_WAITING_CALLS", 10)
    for level in range(101):
        post(client, lamp.method("SetSlowly"), "u", level, flags=MessageFlag.NO_REPLY_EXPECTED)
    assert client.call(*lamp.properties("Get"), "ss", "", "Level") == [100]

    lamp.run(lamp.hardware.set_exception, errors.BusError("a.Hung", "hung"))
    lamp.run(setattr, lamp, "hardware", None)
    assert not caplog.records


def test_a_stall_bounds_signals_and_keeps_the_final_value(lamp, client, frozen, caplog):
    client.add_match("member='PropertiesChanged'")
    with frozen():
        lamp.run(lambda: [lamp.interface.Fault("upper", "sensor") for _ in range(12_000)])
        lamp.run(lamp.set, 42)
        lamp.skip(1)

    assert client.receive(30).body[1] == {"Level": 42}
    assert "signals while D-Bus was stalled" in caplog.text


def test_signatures_that_callers_invent_are_not_kept(lamp, client):
    def invent(numbers):
        for number in numbers:
            signature = f"a({number:060b})".translate({48: "u", 49: "i"})
            client.send(*lamp.method("Set"), signature, [])
        assert {refusal.name for refusal in client.collect()} == {errors.INVALID_ARGS}

    tracemalloc.start()
    try:
        invent(range(800))
        assert settled_mib(lamp) < 6
    finally:
        tracemalloc.stop()
