import tomllib
from math import exp

import pytest

from ccfld.cli.main import main
from ccfld.errors import CcfldError
from ccfld.simulator.spec import LampSpec, PhotodiodeSpec
from ccfld.tools.calibration import measure
from support.boards import LAMP_LIGHT, TEMPERATURE, cie, toml

BOARD = toml(f"{TEMPERATURE}\n{LAMP_LIGHT}\npoll_ms = 2000", chips=["DS3881"])
NOISY = PhotodiodeSpec(noise=0.01, lag_s=0.3)
# Quicker than the default, with a straight law, and warm only at 30 °C.
OTHER = LampSpec(efficiency=((-40, 0.05), (30, 1)), self_heating_c=75, time_constant_s=200)


def log_of(make, celsius, lamps, seconds):
    bench = make(BOARD, lamps, NOISY, celsius)
    return list(measure.cold_start(bench, bench.display, seconds))


@pytest.fixture
def derive(calibrate):
    def run(*logs, options=(), code=0):
        printed = calibrate(BOARD, *logs, options=["--cold-start", *options], code=code)
        return printed.err if code else printed.out

    return run


def keys_of(printed):
    return tomllib.loads(printed)["display"]["main"]["luminance"]


def test_one_log_gives_the_lamp_that_made_it(make, derive, tmp_path):
    printed = derive(
        log_of(make, -30, LampSpec(), 3000), options=["--full", "2000", "--plot", "p.svg"]
    )
    keys = keys_of(printed)

    assert keys["self_heating_c"] == pytest.approx(60, rel=0.05)
    assert keys["time_constant_s"] == pytest.approx(770, rel=0.05)
    for celsius, share in keys["efficiency"]:
        assert share == pytest.approx(exp(min(0, celsius - 20) / 12), rel=0.1)
    assert "Assumed: the lamp gives full light from 20 °C" in printed
    assert "self-heating" in (tmp_path / "p.svg").read_text()


def test_cooling_shows_the_time_constant_whatever_the_law(make, derive):
    keys = keys_of(derive(log_of(make, -30, OTHER, 900), options=["--warm-c", "30"]))

    assert keys["time_constant_s"] == pytest.approx(200, rel=0.05)
    assert keys["self_heating_c"] == pytest.approx(75, rel=0.05)


def test_logs_from_two_temperatures_need_no_assumption_and_then_regulate(make, derive):
    logs = [log_of(make, celsius, OTHER, 900) for celsius in (-30, -5)]
    printed = derive(*logs, options=["--full", "2000"])
    assert "Assumed" not in printed
    assert keys_of(printed)["self_heating_c"] == pytest.approx(75, rel=0.05)

    car = make(BOARD + printed, OTHER, celsius=-20)
    car.set_brightness(500)
    for _ in range(10):
        car.run_for(60)
        assert car.light == pytest.approx(cie(500), rel=0.06)


def test_a_meters_log_at_full_drive_will_do(derive):
    def cd_m2(seconds):
        return 450 * exp(min(0, -25 + 55 * (1 - exp(-seconds / 600)) - 20) / 15)

    rows = "".join(f"{s / 60},-13,{cd_m2(s):.1f}\n" for s in range(0, 1800, 30))
    printed = derive(f"Time (min),Temp (°F),Luminance\n{rows}")

    assert keys_of(printed)["self_heating_c"] == pytest.approx(55, rel=0.05)
    assert keys_of(printed)["time_constant_s"] == pytest.approx(600, rel=0.05)
    assert "the highest steady reading, 450, is full light" in printed


def test_so_will_the_samples_of_a_scenario(derive, tmp_path, capsys):
    (tmp_path / "board.toml").write_text(BOARD)
    script = "duration_s = 150\nlamps.time_constant_s = 100\n"
    (tmp_path / "s.toml").write_text(f"{script}[[event]]\nat_s = 0\ntemperature_c = -30")
    assert main(["simulate", "s.toml", "--config", "board.toml", "--csv", "s.csv"]) == 0
    capsys.readouterr()
    log = (tmp_path / "s.csv").read_text()

    assert "--full" in derive(log, code=1)
    assert keys_of(derive(log, options=["--full", "1"]))["self_heating_c"] == pytest.approx(
        60, 0.05
    )


@pytest.mark.parametrize(
    ("celsius", "reading", "rows", "complaint"),
    [
        (25, lambda s: 2000, 50, "no cold start"),
        (-20, lambda s: 100, 50, "hardly rises"),
        (-20, lambda s: 0, 50, "readings of a lit lamp"),
        (-20, lambda s: 100 + s, 5, "log for longer"),
        ("", lambda s: 100 + s, 50, "no reading under temperature"),
    ],
)
def test_a_log_that_shows_nothing_is_refused(derive, celsius, reading, rows, complaint):
    lines = "".join(f"{10 * n},{celsius},{reading(10 * n)}\n" for n in range(rows))
    log = f"time,temperature,lamp_light\n{lines}"

    assert complaint in derive(log, options=["--full", "2000"], code=1)


def test_logging_needs_both_sensors(make):
    bench = make(toml(LAMP_LIGHT))

    with pytest.raises(CcfldError, match="needs lamp_light and temperature"):
        next(measure.cold_start(bench, bench.display, 60))
