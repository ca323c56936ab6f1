"""An idle display is polled, and misses nothing."""

import errno

import pytest

from ccfld.dbus.errors import BusError
from ccfld.simulator.virtual import InlineWorker
from support.boards import OVERDRIVE, PSYNC, TEMPERATURE, config_of, toml

IDLE_S = 20.1  # long, and just past a turn of every timer


class Spy(InlineWorker):
    """A worker that can be made to hang."""

    hangs = False

    def submit(self, job, done):
        if not self.hangs:
            super().submit(job, done)


@pytest.fixture
def idle(make):
    def idle(text=None, **options):
        bench = make(text or toml(), start=False, **options)
        bench.spy = Spy()
        bench.make_worker = lambda name: bench.spy if name == "main" else InlineWorker()
        bench.start()
        bench.run_for(IDLE_S)
        bench.board.transfers.clear()
        return bench

    return idle


@pytest.mark.parametrize(
    ("board", "reads"),
    [(toml(OVERDRIVE), 8), (toml(PSYNC, chips=["DS3994"]), 1)],
    ids=["car", "tv"],
)
def test_polls_go_on(idle, board, reads):
    bench = idle(board, provisioned=True)
    bench.run_for(60)

    assert len(bench.board.transfers) == 240 * reads


def test_a_reset_is_still_mended_by_the_next_poll(idle):
    car = idle()
    light = car.light
    car.board.brown_out()
    car.run_for(0.5)

    assert car.light == light
    assert car.raised("controller-reset") == ["upper", "lower"]
    assert car["Faults"] == []


def test_a_supply_dip_is_reported_by_the_next_poll(idle):
    car = idle()
    car.board.set_supply(6)
    car.run_for(0.25)

    assert car.raised("supply-low") == ["upper", "lower"]


def test_a_sleep_without_warning_is_not_taken_for_a_fault(idle):
    car = idle()
    light = car.light
    car.board.brown_out(seconds=3000)
    car.clock.suspend(3600)
    car.run_for(0.3)

    assert (car.light, car.signals) == (light, [])


def test_nothing_starts_the_polls_again_on_the_way_into_sleep(idle):
    car = idle()
    car.call(car.service.sleep)
    car.clear_faults()
    car.run_for(1)
    car.board.brown_out()
    car.run_for(1)

    assert car.signals == []


def test_a_sensor_is_heard_at_once(idle):
    car = idle(toml(TEMPERATURE))
    car.board.set_temperature(40)
    car.run_for(1)
    assert car["Sensors"] == {"temperature": 40}

    car.board.fail_sensor("temperature", errno.EIO)
    car.run_for(2.1)
    assert car.raised("sensor") == ["upper"]


def test_a_poll_that_hangs_starves_the_watchdog_and_fails_callers(idle):
    car = idle(toml(TEMPERATURE))
    assert car.service.responsive
    car.spy.hangs = True
    car.run_for(3.5)

    for celsius in range(20):  # the event loop's own turns do not count as life
        car.board.set_temperature(celsius)
        car.run_for(1)
        assert not car.service.responsive
    with pytest.raises(BusError, match="the bus hangs"):
        car.set_brightness(100)


def test_a_reload_changes_the_pace_of_the_polls(idle):
    car = idle()
    car.call(car.service.reload, config_of(toml("poll_ms = 50")))
    car.run_for(0.01)
    car.board.transfers.clear()
    car.run_for(1)

    assert len(car.board.transfers) == 20 * 8


def test_the_lamps_hours_are_counted_to_the_last_second(idle):
    car = idle()
    car.run_for(4)
    car.stop()

    assert '"lit_s": 24.1' in (car.state_dir / "state.json").read_text()
