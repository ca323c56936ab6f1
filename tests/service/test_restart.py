"""Holds and power across a crash of the daemon."""

import json

import pytest

from ccfld.dbus.errors import BusError
from ccfld.simulator.spec import Readings
from ccfld.simulator.virtual import InlineWorker
from support.boards import CR2, ENABLE, POWER_DOWN, PSYNC, toml

CAMERA, MANAGER = ":1.7", ":1.8"


def crash(car, bus_id="the bus"):
    """Return every drive that the first lamp had from the crash until the daemon was settled."""
    drives = car.trace(lambda: car.lamp().drive)
    car.kill()
    car.run_for(0.2)
    car.first_light()
    car.start()
    car.call(car.service.set_bus_id, bus_id)
    car.run_for(1)
    return {drive for _, drive in drives} | {car.lamp().drive}


@pytest.fixture
def car(make, request):
    car = make(getattr(request, "param", None))
    car.call(car.service.set_bus_id, "the bus")
    car.set_brightness(100)
    car.run_for(3)
    return car


@pytest.mark.parametrize("car", [toml(), toml(PSYNC, chips=("DS3994",))], indirect=True)
def test_the_cameras_light_never_moves_and_its_cookie_still_works(car):
    cookie = car.hold(CAMERA, "camera", 900, 1000, 500)
    drive = car.lamp().drive

    assert crash(car) == {drive}
    assert car["Holds"] == [("camera", 900, 1000)]
    car.release(CAMERA, cookie)
    assert car["ActualBrightness"] > 800  # it has kept its fade too
    car.run_for(1)
    assert car["ActualBrightness"] == 100


@pytest.mark.parametrize(
    "car", [toml(), toml(ENABLE), toml(PSYNC, chips=("DS3994",))], indirect=True
)
@pytest.mark.parametrize("darken", [("set_power", False), ("blank", MANAGER, "blank")])
def test_a_dark_display_stays_dark_and_can_be_lit_again(car, darken):
    getattr(car, darken[0])(*darken[1:])

    assert crash(car) == {0}
    assert (car["State"], car["Faults"]) == ("off", [])
    car.set_power(True)
    car.release_all(MANAGER)
    car.run_for(0.1)
    assert car.light > 0


@pytest.mark.parametrize("bus_id", ["another bus", ""])
def test_holds_end_with_their_bus(car, bus_id):
    car.blank(MANAGER, "blank")
    crash(car, bus_id)

    assert (car["Holds"], car["ActualBrightness"]) == ([], 100)


def test_a_released_hold_does_not_come_back(car):
    car.release(MANAGER, car.blank(MANAGER, "blank"))
    crash(car)

    assert (car["Holds"], car["State"]) == ([], "lit")


def test_a_new_boot_starts_lit_with_no_holds(car):
    car.set_power(False)
    car.blank(MANAGER, "blank")
    car.clock.boot_name = "the next"
    crash(car)

    assert (car["Power"], car["Holds"], car["State"]) == (True, [], "lit")


@pytest.mark.parametrize(("holds", "file_is_lost"), [(1000, False), (3, True)])
def test_a_stale_cookie_releases_nothing(car, holds, file_is_lost):
    stale = set()
    for _ in range(holds):
        stale.add(cookie := car.hold(CAMERA, "camera", 900, 1000))
        car.release(CAMERA, cookie)
    if file_is_lost:
        (car.state_dir / "holds.json").unlink()
    crash(car)

    assert car.hold(CAMERA, "camera", 900, 1000) > max(stale)
    with pytest.raises(BusError, match="no hold"):
        car.release(CAMERA, min(stale))


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:-9],
        lambda text: "[]",
        lambda text: json.dumps(json.loads(text) | {"version": 2}),
        lambda text: text.replace('"ceiling": 0', '"ceiling": -5'),
        lambda text: text.replace("saver", r"\u001b[2J"),
    ],
)
def test_a_file_that_cannot_be_trusted_leaves_the_screen_lit(car, damage, caplog):
    car.blank(MANAGER, "saver")
    path = car.state_dir / "holds.json"
    path.write_text(damage(path.read_text()))
    crash(car)

    assert (car["Holds"], car["State"]) == ([], "lit")
    assert "holds.json is ignored" in caplog.text


def test_a_write_that_fails_leaves_no_old_darkness_behind(car, caplog):
    car.set_power(False)
    (car.state_dir / ".holds.json.new").mkdir()
    car.set_power(True)
    car.hold(CAMERA, "camera", 900, 1000)
    assert car["ActualBrightness"] == 900
    assert caplog.text.count("will not outlive a crash") == 1
    crash(car)

    assert car["State"] == "lit"


def test_a_disk_that_hangs_delays_neither_the_light_nor_for_long_the_reply(make):
    class Hung(InlineWorker):
        def submit(self, *_):
            pass

    car = make(start=False)
    car.make_worker = lambda name: (Hung if name == "holds" else InlineWorker)(name)
    car.start()
    drives, began = car.trace(lambda: car.lamp().drive), car.clock.now()
    car.hold(CAMERA, "camera", 1000, 1000)

    assert drives[-1][0] - began < 0.01
    assert car.lamp().drive == 1
    assert car.clock.now() - began < 0.3


def test_a_shadow_that_power_down_has_left_does_not_pass_for_provisioning(make):
    resets = Readings(power_down_resets_brightness=True, power_down_holds_reset=True)
    car = make(toml(f"{PSYNC}\n{ENABLE}"), provisioned=False, readings=resets)
    car.set_power(False)
    car.kill()
    car.start()
    car.set_power(True)

    car.board.set_reachable("lower", False)
    car.board.brown_out("lower")  # and it comes back driving PSYNC, as its EEPROM says
    car.run_for(3)

    with pytest.raises(BusError, match="PSYNC is not driven until lower"):
        car.set_brightness(300)


def test_an_earlier_daemons_power_down_is_not_taken_for_a_stored_one(make):
    car = make(toml(POWER_DOWN), readings=Readings(power_down_resets_brightness=True))
    car.run_for(1)
    car.kill()
    car.board.upset("upper", CR2, car.peek(CR2) | 0x80)  # as a kill just after PDNE leaves it
    car.start()

    assert (car.lamp().lit, car["Faults"]) == (True, [])
