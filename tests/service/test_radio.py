import pytest

from ccfld.dbus.errors import BusError
from support.boards import EMIC, toml
from support.daemon import ROOT

EXTERNAL = 'lamp_clock = "external"'
GRIDS = {9: range(531_000, 1_602_001, 9000), 10: range(530_000, 1_700_001, 10_000)}


def clearance_hz(lamp_hz, station_hz):
    return min(abs(n * lamp_hz - station_hz) for n in range(1, 60))


def lamp_hz(car):
    [hz] = {car.board.chip(name).lamp_hz for name in ("upper", "lower")}
    return hz


@pytest.mark.parametrize("known", [EXTERNAL, "measured_lamp_frequency_hz = 50000"])
def test_every_chip_takes_the_step_that_is_farthest_from_the_station(make, known):
    car = make(toml(known))
    strikes = car.lamp().strikes
    car.set_tuner_frequency(1_000_000)  # the 20th harmonic

    best = max(clearance_hz(500 * (100 + step), 1_000_000) for step in range(-4, 5))
    assert clearance_hz(lamp_hz(car), 1_000_000) == pytest.approx(best)
    assert car.lamp().strikes == strikes

    car.set_tuner_frequency(0)
    assert lamp_hz(car) == 50_000


def test_it_stays_put_while_the_station_is_clear_enough(make):
    car = make(toml(EXTERNAL))
    car.board.transfers.clear()
    car.set_tuner_frequency(1_010_000)

    assert car.writes() == []


@pytest.mark.parametrize(("percent", "emic"), [(1, 0x10), (4, 0x70), (-1, 0x90), (-4, 0xF0)])
def test_a_tuner_can_choose_the_step_and_it_survives_a_reset(car, percent, emic):
    car.set_frequency_step(percent)
    car.board.brown_out()
    car.run_for(0.5)

    assert (car.peek(EMIC), car.peek(EMIC, "lower")) == (emic, emic)


def test_a_nominal_frequency_is_not_good_enough(car):
    with pytest.raises(BusError, match="±5%"):
        car.set_tuner_frequency(999_000)


@pytest.mark.parametrize("call", [("set_tuner_frequency", 999_000), ("set_frequency_step", 1)])
def test_spread_spectrum_rules_out_a_step(make, call):
    car = make(toml(EXTERNAL, "spread_percent = 6\nspread_rate = 1"))
    with pytest.raises(BusError, match="spread spectrum"):
        getattr(car, call[0])(call[1])
    car.set_frequency_step(0)

    assert car.peek(EMIC) == 0x43


def test_no_step_leaves_the_chips_range(make):
    car = make(toml(EXTERNAL, lamp_hz=100_000))
    car.set_tuner_frequency(1_000_000)

    assert lamp_hz(car) < 100_000


@pytest.mark.parametrize("hz", [50_000, 52_000, 64_000])
def test_the_documented_clearances_are_those_of_a_sweep_of_the_band(make, hz):
    cars = [make(toml(f"{EXTERNAL}\n{r}", lamp_hz=hz)) for r in ("", "radio.clear_hz = 50000")]

    def tuned(car, station):
        car.set_tuner_frequency(station)
        return clearance_hz(lamp_hz(car), station)

    for grid, stations in GRIDS.items():
        worst = [min(clearance_hz(hz, station) for station in stations)]
        worst += [min(tuned(car, station) for station in stations) for car in cars]
        cells = [hz / 1000, grid, *(round(clearance / 1000, 1) for clearance in worst)]
        row = " | ".join(f"{cell:g} kHz" for cell in cells)
        assert f"| {row} |" in (ROOT / "docs/policies/radio.md").read_text()
