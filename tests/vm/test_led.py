"""Clients that know nothing of us, on the LED that the daemon publishes through uleds."""

import pytest
from headunit import LED, as_user
from machine import eventually

pytestmark = pytest.mark.xdist_group("second")

READ = f"brightnessctl --device={LED} get"


def reads(car, level):
    def check():
        assert car.run(READ) == str(level)

    eventually(check)


@pytest.mark.parametrize(
    ("command", "level"),
    [(f"brightnessctl --device={LED} set 30%", 300), (f"light -s sysfs/leds/{LED} -r -S 720", 720)],
    ids=["brightnessctl", "light"],
)
def test_a_member_of_video_dims_with_an_unmodified_tool(car, command, level):
    reads(car, 500)
    before = car.board.lamp("upper").drive

    car.run(f"{as_user('driver')} env HOME=/tmp XDG_RUNTIME_DIR=/tmp {command}")

    car.wait_for(Brightness=level, ActualBrightness=level)
    assert (car.board.lamp("upper").drive > before) == (level > 500)
    assert car.board.lamp("upper").drive != before


def test_loginds_set_brightness_dims(car):
    reads(car, 500)
    session = f"org.freedesktop.login1 {car.open_session()} org.freedesktop.login1.Session"

    car.run(f"{as_user('driver')} busctl call {session} SetBrightness ssu leds {LED} 640")

    car.wait_for(Brightness=640, ActualBrightness=640)


def test_a_level_set_on_the_bus_is_mirrored_to_the_led(car):
    car.call("SetBrightness", "u", 270)

    reads(car, 270)


def test_a_stranger_cannot_write_the_led(car):
    reads(car, 500)

    result = car.attempt(f"echo 1 | {as_user('stranger')} tee /sys/class/leds/{LED}/brightness")

    assert "Permission denied" in result.output


def test_without_uleds_the_daemon_says_so_once_and_carries_on(car):
    car.stop()
    car.run("rmmod uleds")
    car.machine.write("/run/modprobe.d/no-uleds.conf", "install uleds /bin/false\n")
    try:
        car.start()
        car.wait_for_journal("uleds")
        for level in 200, 800:
            car.call("SetBrightness", "u", level)

        car.wait_for(State="lit", Faults=[], ActualBrightness=800)
        assert sum("uleds" in line for line in car.journal().splitlines()) == 1
    finally:
        car.run("rm /run/modprobe.d/no-uleds.conf")
        car.stop()
