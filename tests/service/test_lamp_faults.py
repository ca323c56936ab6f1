import logging
from dataclasses import replace
from itertools import pairwise

import pytest

from support.boards import BLC, FAULT, toml

GUARDED = f"{FAULT}\novercurrent_detection = true"
NO_RETRY = f"{FAULT}\nauto_retry = false"


@pytest.fixture(autouse=True)
def _log_everything(caplog):
    caplog.set_level(logging.INFO)


def entries(caplog, kind):
    return [r for r in caplog.records if getattr(r, "fields", {}).get("CCFL_FAULT") == kind]


def restrikes(bench):
    """When the daemon let a disabled lamp run again."""
    blc = [t for t in bench.board.transfers if (t.kind, t.register) == ("write", BLC)]
    return [b.time for a, b in pairwise(blc) if a.code & 0x20 and not b.code & 0x20]


@pytest.mark.parametrize("line", ["", FAULT])
@pytest.mark.parametrize(
    ("how", "kind", "bit"),
    [
        ("open", "lamp-out", 0x10),
        ("open", "strike-timeout", 0x04),
        ("overvoltage", "overvoltage", 0x08),
        ("overcurrent", "overcurrent", 0x20),
    ],
)
def test_each_cause_is_told_once_as_it_starts_and_once_as_it_ends(
    make, caplog, line, how, kind, bit
):
    car = make(toml(each=f"{line}\novercurrent_detection = true"))
    car.board.break_lamp("lower", how)
    car.run_for(200)
    assert ("lower", kind) in car["Faults"]
    assert car["State"] == "degraded"

    car.board.repair()
    car.clear_faults()
    car.run_for(5)

    assert [s for s in car.signals if s[1] == kind] == [
        ("lower", kind, True),
        ("lower", kind, False),
    ]
    start, _end = entries(caplog, kind)
    assert kind in start.getMessage()
    assert (start.fields["CCFL_DISPLAY"], start.fields["CCFL_CONTROLLER"]) == ("main", "lower")
    assert int(start.fields["CCFL_SR1"], 16) & bit
    assert (car["Faults"], car["State"], car.lamp("lower").lit) == ([], "lit", True)


def test_a_fault_edge_is_followed_at_once(make):
    car = make(toml("poll_ms = 2000", GUARDED))
    car.board.break_lamp("upper", "overcurrent")
    car.run_for(0.002)

    assert car["Faults"] == [("upper", "overcurrent")]


def test_a_line_without_an_interrupt_is_made_up_for_by_the_poll(make):
    car = make(toml(each=GUARDED), start=False)
    car.board.edges = False
    car.start()
    car.board.break_lamp("upper", "overcurrent")

    assert car.run_until(lambda: car["Faults"], 1, step_s=0.01) <= 0.25


def test_retrying_is_told_from_given_up(make, caplog):
    car = make(toml("recovery = { tries = 0 }", FAULT))
    car.board.break_lamp("upper", "open")
    car.run_for(5)
    assert car.controller("upper")["State"] == "retrying"
    assert "given up" not in caplog.text

    car.run_for(20)  # FAULT_L has been read by now, and is gone
    assert car.controller("upper")["State"] == "given-up"
    assert caplog.text.count("given up") == 1


def test_switching_off_does_not_lose_a_latched_cause(make):
    car = make(toml(each="overcurrent_detection = true"))
    car.board.break_lamp("upper", "overcurrent")
    car.set_power(False)

    assert car.raised("overcurrent") == ["upper"]


def test_a_fault_that_the_chip_mends_between_polls_is_still_told(make):
    car = make(toml("poll_ms = 2000"))
    car.board.break_lamp("upper", "overvoltage")
    car.run_for(0.01)
    car.board.repair()
    car.run_for(5)

    assert car.signals == [("upper", "overvoltage", True), ("upper", "overvoltage", False)]


def test_clearing_the_sources_fault_leaves_healthy_lamps_lit(make):
    car = make(toml(each=GUARDED))
    light = car.lamp("lower").light
    trace = car.trace(lambda: car.lamp("lower").light)
    car.board.break_lamp("upper", "overcurrent")
    car.run_for(1)
    car.board.repair()
    car.clear_faults()
    car.run_for(0.01)

    assert {light for _, light in trace} == {light}
    assert (car.lamp("upper").light, car["Faults"]) == (light, [])


def test_all_lamps_failing_is_the_state_fault(car):
    for name in "upper", "lower":
        car.board.break_lamp(name, "open")
    car.run_for(2)

    assert car["State"] == "fault"


def test_restrikes_have_growing_waits_and_an_end(make, caplog):
    car = make(toml(each=NO_RETRY))
    car.board.transfers.clear()
    car.board.break_lamp("upper", "open")
    began = car.clock.now()
    car.run_for(200)

    waits = [b - a for a, b in pairwise([began, *restrikes(car)])]
    assert len(waits) == 5
    assert waits[0] >= 1
    assert waits == sorted(waits)
    assert "ccflctl clear-faults" in caplog.text


def test_a_restrike_brings_back_a_lamp_that_has_recovered(make):
    car = make(toml(each=NO_RETRY))
    light = car.light
    car.board.break_lamp("upper", "open")
    car.run_for(1)
    car.board.repair()
    car.run_for(5)

    assert (car.light, car["Faults"]) == (light, [])


@pytest.mark.parametrize("upset", ["nothing", "restart", "kill", "off and on", "sleep"])
def test_overcurrent_is_never_retried_unasked(make, upset):
    car = make(toml(each=GUARDED))
    car.board.break_lamp("upper", "overcurrent")
    car.run_for(0.1)
    car.board.repair()
    if upset in ("restart", "kill"):
        car.stop() if upset == "restart" else car.kill()
        car.start()
    elif upset == "off and on":
        car.set_power(False)
        car.set_power(True)
    elif upset == "sleep":
        car.call(car.service.sleep)
        car.call(car.service.resume)
    car.run_for(300)
    assert not car.lamp().lit
    assert car["Faults"] == [("upper", "overcurrent")]
    assert car.controller("upper")["State"] == "locked-out"

    car.clear_faults()
    car.run_for(0.01)
    assert car.lamp().lit


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize(("volts", "kind"), [(6, "supply-low"), (18, "supply-high")])
def test_a_supply_excursion_is_told_and_the_light_comes_back(make, volts, kind, inverted):
    car = make(toml(each=f"supply_bits_inverted = {str(inverted).lower()}"))
    light = car.light
    car.board.set_supply(volts)
    car.run_for(0.3)
    assert (car["Faults"], car["State"]) == ([("upper", kind), ("lower", kind)], "fault")

    car.board.set_supply(12)
    car.run_for(0.3)
    assert (car["Faults"], car.light) == ([], light)


def test_a_flapping_fault_is_counted_and_summed_up(make, caplog):
    car = make(toml(chips=["DS3881"]))
    for _ in range(600):
        for volts in 6, 12:
            car.board.set_supply(volts)
            car.run_for(0.25)
    car.stop()

    logged = entries(caplog, "supply-low")
    assert len(car.raised("supply-low")) == 600
    assert len(logged) < 20
    assert sum(int(r.fields.get("CCFL_REPEATS", 0)) for r in logged) == 595


def test_a_missing_fault_line_is_said_once_and_polling_carries_on(make, caplog):
    def unwire(spec):
        [panel] = spec.panels
        chips = tuple(replace(chip, fault_line=None) for chip in panel.chips)
        return replace(spec, panels=(replace(panel, chips=chips),))

    car = make(toml(each=GUARDED), change_spec=unwire)
    car.board.break_lamp("upper", "overcurrent")
    car.run_for(5)

    assert caplog.text.count("polling") == 1
    assert car["Faults"] == [("upper", "overcurrent")]


def test_another_faults_flapping_does_not_repeat_that_a_lamp_is_given_up(make, caplog):
    car = make(toml(each=GUARDED))
    car.board.break_lamp("upper", "overcurrent")
    for _ in range(10):
        for reachable in False, True:
            car.board.set_reachable("upper", reachable)
            car.run_for(1)

    assert caplog.text.count("given up") == 1


@pytest.mark.parametrize("after_s", [1, 1.8, 2.0, 2.1])
def test_a_strike_that_a_supply_dip_begins_uses_up_no_try(make, after_s):
    car = make(toml("recovery = { tries = 1, first_wait_s = 2 }", FAULT))
    car.board.break_lamp("upper", "open")
    car.run_until(lambda: car.controller("upper")["State"] == "given-up", 30, step_s=0.01)
    car.run_for(after_s)
    for volts in 6, 12:
        car.board.set_supply(volts)
        car.run_for(0.01)
    car.run_for(40)

    assert len(restrikes(car)) == 1


@pytest.mark.parametrize("amends", ["a minute of burning", "ClearFaults"])
def test_a_lamp_gets_its_tries_back_by(make, amends):
    car = make(toml("recovery.tries = 1", NO_RETRY))
    car.board.break_lamp("upper", "open")
    car.run_for(1)
    car.board.repair()
    car.run_for(70 if amends == "a minute of burning" else 5)
    if amends == "ClearFaults":
        car.clear_faults()
    car.board.break_lamp("upper", "open")
    car.run_for(1)
    car.board.repair()
    car.run_for(5)

    assert car.lamp().lit
