"""Displays that share one level, and keep everything else to themselves."""

import pytest

from ccfld.config.files import FileError
from ccfld.config.warnings import warnings
from ccfld.dbus.errors import BusError
from support.boards import LAMP_LIGHT, LIGHT, TEMPERATURE, config_of, toml

CLIENT = ":1.7"


def another(name, bus, keys):
    text = toml(keys, chips=["DS3881"]).replace("display.main", f"display.{name}")
    return text.replace('"upper"', f'"{name}"').replace("bus = 1", f"bus = {bus}")


def pair(leader="", follower=""):
    return toml(leader) + another("cluster", 5, f'follows = "main"\n{follower}')


def ask(car, display, method, *arguments):
    return car.call(getattr(car.controls(display), method), *arguments)


def views(car):
    return [display.view for display in car.service.displays.values()]


def actual(car):
    return [view.actual_level for view in views(car)]


@pytest.mark.parametrize("asked", ["main", "cluster"])
def test_they_share_the_level_night_and_auto_mode_whichever_is_asked(make, asked):
    car = make(pair(LIGHT))
    ask(car, asked, "set_brightness", 432)
    assert car.board.light(asked) == pytest.approx(0.135, rel=0.03)
    assert ask(car, asked, "step_brightness", 100) == 532
    ask(car, asked, "set_night", True)
    car.run_for(1.1)
    assert [(v.level, v.actual_level, v.night) for v in views(car)] == [(300, 300, True)] * 2

    car.board.set_lux(1000)
    car.run_for(3)
    ask(car, asked, "set_auto", True)
    car.run_for(3)
    assert [(view.actual_level, view.auto) for view in views(car)] == [(650, True)] * 2


def test_they_keep_their_own_power_holds_scales_and_limits(make):
    car = make(pair(follower=f"{TEMPERATURE}\nmin_level = 200"))
    ask(car, "main", "set_brightness", 100)
    car.run_for(0.01)
    assert actual(car) == [100, 200]
    ask(car, "main", "hold", CLIENT, "camera", 900, 1000)
    ask(car, "cluster", "set_scale", CLIENT, "wheel", 10)
    assert actual(car) == [900, pytest.approx(440, abs=10)]
    ask(car, "cluster", "set_power", False)
    assert actual(car) == [900, 0]


@pytest.mark.parametrize("how", ["off", "away"])
def test_a_leader_that_is_off_or_broken_still_leads_and_learns(make, how):
    car = make(pair(f"{LIGHT}\nambient.auto = true"))
    if how == "off":
        car.set_power(False)
    else:
        car.board.set_reachable("upper", False)
    car.run_for(5)
    ask(car, "cluster", "set_brightness", 123)
    car.run_for(10)

    assert views(car)[1].actual_level == 123
    assert [level for _, level in car["LearnedCurve"]] == [123]


def test_a_follower_starts_at_its_leaders_level_with_no_flash(make):
    car = make(pair('night_line = "NIGHT"'))
    car.board.set_night(True)
    car.run_for(2)
    car.stop()
    drives = car.trace(lambda: car.lamp("cluster").drive)
    car.start()
    car.run_for(2)

    assert len({drive for _, drive in drives}) == 1
    assert actual(car) == [300, 300]


def test_a_followers_night_line_serves_the_group(make):
    car = make(pair(follower='night_line = "NIGHT"'))
    car.board.set_night(True)
    car.run_for(2)

    assert actual(car) == [300, 300]


def test_the_leader_refuses_for_its_followers(make):
    with pytest.raises(BusError, match="needs a sensor"):
        ask(make(pair()), "cluster", "set_auto", True)


def test_each_has_sensors_of_its_own_in_the_simulator(make):
    car = make(pair(TEMPERATURE, 'temperature = { hwmon = "other" }'))
    car.board.set_temperature(85, soak=True, panel="cluster")
    car.run_for(45)
    assert actual(car) == [800, 600]
    assert car.lamp("cluster").temperature_c > 85 > car.lamp().temperature_c

    car.board.set_temperature(25)
    car.run_for(45)
    assert actual(car) == [800, 800]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (pair() + another("rear", 6, 'follows = "cluster"'), "cluster follows main in turn"),
        (pair('follows = "cluster"'), "main follows cluster in turn"),
        (toml('follows = "main"'), "cannot follow itself"),
        (pair().replace('follows = "main"', 'follows = "mian"'), 'no display "mian"'),
    ],
    ids=["chain", "ring", "itself", "unknown"],
)
def test_check_refuses_a_chain_or_a_ring(text, words):
    with pytest.raises(FileError, match=words):
        config_of(text)


def test_check_warns_of_a_followers_own_levels():
    [warning] = warnings(config_of(pair(follower="night_level = 10")))

    assert "main chooses the level" in str(warning)


def test_a_photodiode_that_two_displays_share_is_warned_of():
    [warning] = warnings(config_of(pair(LAMP_LIGHT, LAMP_LIGHT.replace(" }", ", gain = 2 }"))))

    assert str(warning).startswith("display.cluster.lamp_light: this is the sensor of main")
