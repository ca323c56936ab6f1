"""A warm lamp is never driven as a frozen one, whatever the disk, the clock or a sensor says."""

import errno
from math import exp

import pytest

from ccfld.simulator.spec import PhotodiodeSpec
from support.boards import LAMP_LIGHT, TEMPERATURE, cie, config_of, toml
from support.disk import Disk

TABLE = f"efficiency = [[-40, {exp(-5):.5f}], [20, 1]], self_heating_c = 60"
PLAIN = f"default_level = 300\n{TEMPERATURE}"
REGULATED = f"{PLAIN}\nluminance = {{ {TABLE} }}"
SENSED = f"{PLAIN}\n{LAMP_LIGHT}\nluminance = {{ {TABLE}, full_reading = 2000 }}"
WANTED = 0.35 / 127 + (1 - 0.35 / 127) * cie(300)


@pytest.fixture
def car(make):
    def car(display=REGULATED, celsius=-10, reads_c=None):
        bench = make(toml(display), start=False)
        bench.runtime_dir = bench.state_dir.with_name("run")
        bench.board.set_temperature(celsius, soak=True)
        bench.board.set_temperature(celsius if reads_c is None else reads_c)
        # Each boot's uptime begins at 0, and the board's time runs on.
        uptime, bench.booted_at = bench.clock.uptime, 0
        bench.make_host = lambda: host_with_uptime(bench, lambda: uptime() - bench.booted_at)
        bench.start()
        return bench

    return car


def host_with_uptime(bench, uptime):
    class Clock:
        def __getattr__(self, name):
            return uptime if name == "uptime" else getattr(bench.clock, name)

    host = type(bench).make_host(bench)
    host.__class__ = type("Rebooted", (type(host),), {"clock": Clock()})
    return host


def reboot(car, off_s=0):
    car.kill()
    car.board.brown_out(seconds=off_s)
    car.run_for(off_s + 0.01)
    car.clock.boot_name, car.booted_at = car.clock.boot_name + "+", car.clock.uptime()
    car.start()


def warm_up(car):
    car.set_brightness(1000)
    car.clock.suspend(3600)
    car.set_brightness(300)
    car.run_for(3)


def lights(car, seconds):
    return [car.run_for(0.1) or car.light for _ in range(round(10 * seconds))]


@pytest.mark.parametrize(
    ("before", "after"), [("full", "full"), ("full", "good"), ("read-only", "read-only")]
)
def test_a_record_that_could_not_be_kept_up_is_not_trusted(car, before, after):
    cold = car()
    cold.stop()
    with Disk(cold.state_dir) as disk:
        disk.state = before
        reboot(cold, 8 * 3600)
        warm_up(cold)
        disk.state = after
        reboot(cold)

        assert max(lights(cold, 3)) < 1.1 * WANTED


def test_a_slow_disk_delays_only_the_boost(car):
    cold = car()
    cold.stop()
    with Disk(cold.state_dir) as disk:
        disk.state, cold.make_worker = "slow", disk.worker
        began = cold.clock.now() + 8 * 3600
        reboot(cold, 8 * 3600)
        assert (cold["State"], cold.clock.now() - began < 0.3) == ("lit", True)

        assert lights(cold, 10)[-1] == pytest.approx(WANTED, rel=0.05)


@pytest.mark.parametrize(("step_s", "kept"), [(36_000, True), (-36_000, False), (36_000, False)])
def test_a_step_of_the_clock_is_no_time_to_cool_in(car, step_s, kept):
    cold = car()
    warm_up(cold)
    cold.clock.set_wall(cold.clock.wall() + step_s)
    cold.run_for(0.5)
    cold.kill()
    if not kept:
        cold.clock.set_wall(cold.clock.wall() - step_s)
    reboot(cold)

    assert max(lights(cold, 3)) < 1.1 * WANTED


@pytest.mark.parametrize("before", [PLAIN, REGULATED.replace("= 60", "= 10")])
@pytest.mark.parametrize("how", ["reload", "restart"])
def test_a_new_table_does_not_take_a_warm_lamp_for_a_cold_one(car, before, how):
    cold = car(before)
    warm_up(cold)
    cold.config = config_of(toml(REGULATED))
    cold.restart() if how == "restart" else cold.call(cold.service.reload, cold.config)

    assert lights(cold, 10)[-1] == pytest.approx(WANTED, rel=0.1)


@pytest.mark.parametrize("state", ["full", "read-only", "late", "slow"])
def test_a_restart_in_the_cold_keeps_the_light_on_any_disk(car, state):
    cold = car()
    with Disk(cold.state_dir) as disk:
        disk.state, cold.make_worker = state, disk.worker
        cold.run_for(100)
        trace = cold.trace(lambda: cold.light)
        for end in cold.stop, cold.kill:
            end()
            cold.start()
            cold.run_for(2)

    assert [light for _, light in trace] == pytest.approx([WANTED] * len(trace), rel=0.06)
    assert cold["Brightness"] == 300


def test_an_open_thermistor_is_a_dead_sensor(car):
    warm = car(celsius=25, reads_c=-55)

    assert max(lights(warm, 3)) < 1.05 * WANTED
    assert warm["Faults"] == [("upper", "sensor")]


def test_one_first_reading_of_frost_boosts_nothing(car):
    warm = car(celsius=25, reads_c=-40)
    warm.board.set_temperature(25)

    assert max(lights(warm, 4)) < 1.05 * WANTED


@pytest.mark.parametrize("how", ["sleep", "restart"])
def test_one_warm_reading_is_not_forgotten(car, how):
    warm = car(celsius=25)
    warm.board.set_temperature(-20)
    warm.clock.suspend(2) if how == "sleep" else warm.restart()

    assert max(lights(warm, 5)) < 1.1 * WANTED


def test_one_false_85_does_not_dip_a_cold_lamp(car):
    cold = car()
    cold.run_for(10.5)
    cold.board.set_temperature(85)
    seen = lights(cold, 1)
    cold.board.set_temperature(-10)

    assert min(seen + lights(cold, 3)) > 0.96 * WANTED


class TestPhotodiode:
    @pytest.mark.parametrize("reads_c", [5, -10, -40])
    @pytest.mark.parametrize("lag_s", [0, 0.5])
    def test_it_takes_back_a_boost_within_2_s(self, car, reads_c, lag_s):
        warm = car(SENSED, celsius=25, reads_c=reads_c)
        warm.board.set_photodiode("main", PhotodiodeSpec(lag_s=lag_s, noise=0.02))
        warm.run_for(2.25)

        assert lights(warm, 10) == pytest.approx([WANTED] * 100, rel=0.2)
        assert warm["Faults"] == []

    def test_neither_its_death_nor_a_restart_brings_the_boost_back(self, car):
        warm = car(SENSED, celsius=25, reads_c=-20)
        warm.run_for(3)
        warm.board.set_photodiode("main", PhotodiodeSpec(state="dead"))
        seen = lights(warm, 6)
        warm.restart()

        assert max(seen + lights(warm, 2)) < 1.1 * WANTED

    @pytest.mark.parametrize("stray", [100, 200, 5000])
    def test_sun_on_it_costs_a_fifth_at_most(self, car, stray):
        warm = car(SENSED, celsius=25)
        warm.board.set_photodiode("main", PhotodiodeSpec(stray=stray))

        assert min(lights(warm, 30)) > 0.8 * WANTED

    def test_a_cold_lamp_gets_its_boost_back_once_the_sun_has_gone(self, car):
        cold = car(SENSED)
        cold.run_for(5)
        cold.board.set_photodiode("main", PhotodiodeSpec(stray=1000))
        cold.run_for(2)
        assert 0.8 * WANTED < cold.lamp().drive < 1.1 * WANTED

        cold.board.set_photodiode("main", PhotodiodeSpec())
        assert lights(cold, 20)[-1] == pytest.approx(WANTED, rel=0.05)

    @pytest.mark.parametrize("celsius", [25, 10])
    def test_an_offset_at_a_low_level_teaches_nothing(self, car, celsius):
        lit = car(SENSED, celsius)
        lit.board.set_photodiode("main", PhotodiodeSpec(stray=10))
        lit.set_brightness(20)
        lit.run_for(30)
        lit.hold(":1.1", "camera", 600, 1000)

        assert lit.light == pytest.approx(cie(600), rel=0.04)

    @pytest.mark.parametrize("how", ["power", "sleep"])
    def test_it_is_not_read_while_the_lamps_are_off(self, car, how):
        lit = car(SENSED, celsius=25)
        lit.run_for(2)
        lit.set_power(False) if how == "power" else lit.call(lit.service.sleep)
        lit.board.set_photodiode("main", PhotodiodeSpec(state="dead"))
        lit.run_for(10)
        assert (lit.signals, set(lit["Sensors"])) == ([], {"temperature"})

        lit.set_power(True) if how == "power" else lit.call(lit.service.resume)
        lit.run_for(5)
        assert lit["Faults"] == [("upper", "sensor")]


class TestJumps:
    @pytest.fixture
    def wrapped(self, car):
        cold = car(PLAIN, celsius=-41)
        cold.set_brightness(1000)
        cold.run_for(3)
        cold.board.set_temperature(87)
        cold.run_for(3)
        assert cold["Faults"] == [("upper", "sensor")]
        return cold

    def test_a_wrap_caps_nothing_and_ends_when_the_sensor_jumps_back(self, wrapped):
        wrapped.run_for(30)
        wrapped.board.set_temperature(-40)
        wrapped.run_for(3)

        assert (wrapped["Faults"], wrapped["ActualBrightness"]) == ([], 1000)

    def test_after_a_steady_minute_it_is_believed(self, wrapped):
        wrapped.run_for(55)
        assert (len(wrapped["Faults"]), wrapped["ActualBrightness"]) == (1, 1000)

        wrapped.run_for(6)
        assert (wrapped["Faults"], wrapped["Cause"]) == ([], "thermal")

    @pytest.mark.parametrize("lasts_s", [0, 3])
    def test_the_cap_of_a_false_first_reading_goes_at_once(self, car, lasts_s):
        cold = car(PLAIN, celsius=-20, reads_c=85)
        cold.set_brightness(1000)
        cold.run_for(lasts_s)
        assert cold["ActualBrightness"] == 600
        cold.board.set_temperature(-20)
        cold.run_for(2.6)

        assert (cold["ActualBrightness"], cold.signals) == (1000, [])

    def test_a_restart_with_a_dead_sensor_keeps_the_cap(self, car):
        hot = car(PLAIN, celsius=95)
        hot.set_brightness(1000)
        hot.board.fail_sensor("temperature", errno.EIO)
        hot.restart()

        assert hot["ActualBrightness"] == 300
