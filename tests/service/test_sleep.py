import pytest

from ccfld.simulator.spec import Readings
from support.boards import (
    BLC,
    CR2,
    DAC,
    ENABLE,
    LIGHT,
    POWER_DOWN,
    PSYNC,
    TEMPERATURE,
    each_chip,
    toml,
)

HOLDS_RESET = Readings(power_down_holds_reset=True)


def test_the_source_goes_down_last_and_comes_up_first(make, readings):
    car = make(toml(POWER_DOWN, chips=["DS3881"] * 3), readings=readings)
    light = car.light
    car.board.transfers.clear()
    car.call(car.service.sleep)
    assert (car.light, car["State"]) == (0, "off")
    car.call(car.service.resume)
    car.run_for(0.1)

    pdne = [(chip, code >> 7) for chip, register, code in car.writes() if register == CR2]
    assert pdne[:3] == [("third", 1), ("lower", 1), ("upper", 1)]
    assert pdne[3:] == [("upper", 0), ("lower", 0), ("third", 0)]
    assert (car.light, car.signals) == (light, [])


@pytest.mark.parametrize("announced", [True, False], ids=["logind", "bypassed"])
@pytest.mark.parametrize(
    "board",
    [
        toml(),
        toml(ENABLE),
        toml(POWER_DOWN),
        toml(f"{TEMPERATURE}\n{LIGHT}"),
        toml(PSYNC, chips=["DS3994"]),
        toml(f"{DAC}\n{ENABLE}", chips=["DS3988"]),
    ],
    ids=["car", "car with PDN", "car with PDNE", "car with sensors", "PSYNC", "DAC"],
)
def test_chips_that_lost_everything_in_sleep_are_restored(make, readings, board, announced):
    bench = make(board, readings=readings, provisioned="DS3881" not in board)
    bench.set_brightness(222)
    light = bench.light
    if announced:
        bench.call(bench.service.sleep)
        assert bench.light == 0
    bench.board.brown_out(seconds=3000)
    bench.clock.suspend(3600)
    if announced:
        bench.call(bench.service.resume)
    bench.run_for(0.3)

    assert (bench.light, bench.signals, bench.board.eeprom_writes) == (light, [], 0)


def test_a_sleep_too_short_for_the_clock_to_show_may_reset_the_chips_too(make):
    car = make(toml(f"{TEMPERATURE}\n{LIGHT}"))
    light = car.light
    car.call(car.service.sleep)
    car.board.brown_out()
    car.call(car.service.resume)
    car.run_for(0.3)

    assert (car.light, car.signals) == (light, [])


def test_a_display_that_was_off_stays_off_after_sleep(car):
    car.set_power(False)
    car.call(car.service.sleep)
    car.board.brown_out()
    car.call(car.service.resume)
    car.run_for(0.1)

    assert car.light == 0


def test_a_daemon_killed_in_sleep_is_followed_by_light(make, readings):
    car = make(toml(POWER_DOWN), readings=readings)
    light = car.light
    car.call(car.service.sleep)
    car.kill()
    car.start()

    assert (car.light, car["Faults"]) == (light, [])


def test_sleep_leaves_pdne_alone_unless_asked(car):
    car.board.transfers.clear()
    car.call(car.service.sleep)

    assert car.light == 0
    assert {register for _, register, _ in car.writes()} == {BLC}


@pytest.mark.parametrize("provisioned", [True, False])
@pytest.mark.parametrize("wiring", ["", ENABLE])
@pytest.mark.parametrize("way", ["sleep", "off", "off and a restart"])
def test_a_chip_that_power_down_holds_in_reset_is_lit_again(make, way, wiring, provisioned):
    car = make(toml(wiring), readings=HOLDS_RESET, provisioned=provisioned)
    light = car.light
    for _ in range(4):
        car.call(car.service.sleep) if way == "sleep" else car.set_power(False)
        car.run_for(3)
        assert car.light == 0
        if way == "sleep":
            car.call(car.service.resume)
        else:
            if way != "off":
                car.restart()
            car.set_power(True)
        car.run_for(0.01)
        assert car.light == light

    assert (car.signals, car.board.eeprom_writes) == ([], 0)


def test_a_chip_that_pdne_holds_in_reset_says_so_and_recovers_at_its_next_power_up(make):
    car = make(toml(POWER_DOWN, chips=["DS3881"]), readings=HOLDS_RESET)
    light = car.light
    car.call(car.service.sleep)
    car.call(car.service.resume)
    car.run_for(10)
    [(kind, words)] = car.controller("upper")["Faults"]
    assert (kind, "power_down_in_sleep" in words) == ("needs-provisioning", True)
    assert (car["State"], car["ActualBrightness"], car.board.eeprom_writes) == ("fault", 0, 0)

    car.board.brown_out()
    car.run_for(0.3)
    assert (car.light, car["Faults"]) == (light, [])


def test_a_tv_chip_behind_an_enable_line_is_still_found_foreign(make):
    swap = each_chip(part="DS3988", eeprom={})
    car = make(toml(ENABLE, chips=["DS3881"]), change_spec=swap)
    car.board.transfers.clear()
    car.run_for(30)

    assert car["Faults"] == [("upper", "wrong-device")]
    # The test of SEEB is repeated after 1, 2, 4 and 8 s, in case it is a DS3881 held in reset.
    assert (car.writes(), car.board.eeprom_writes) == ([("upper", 0xE3, 0x80)] * 4, 0)


def test_sleep_leaves_psync_alone_while_a_chip_is_held_in_reset(make):
    car = make(toml(f"{PSYNC}\n{ENABLE}"), provisioned=False, readings=HOLDS_RESET)
    car.set_power(False)
    car.board.brown_out()  # which makes them sources again, unseen

    car.call(car.service.sleep)

    assert car.board.misuse == []
