"""The boards of the sweep, and the ordinary things that are done on them."""

from collections.abc import Callable
from typing import NamedTuple

from ccfld.simulator.spec import Readings
from support.boards import DAC, ENABLE, FAULT, POWER_DOWN, PSYNC, TEMPERATURE, toml

_GUARDED = "overcurrent_detection = true\nauto_retry = false"
_OVERDRIVE = f"{TEMPERATURE}\noverdrive = {{ max_percent = 112.5, max_seconds = 60 }}"
_SOON = "recovery.first_wait_s = 1"
DEFAULT_LEVEL = 800

# Between them these take each side of every open question.
READINGS = {
    "plain": Readings(),
    "resets": Readings(0x00, True, True, True, None, False),
    "holds": Readings(
        unmapped_reads="mirror-32", power_down_holds_reset=True, full_overdrive_trips=True
    ),
}


class Board(NamedTuple):
    text: str
    provisioned: bool = True
    readings: tuple[str, ...] = tuple(READINGS)


BOARDS = {
    "car": Board(toml(f"{_OVERDRIVE}\n{_SOON}", f"{FAULT}\n{_GUARDED}")),
    "fresh": Board(toml(f"{ENABLE}\n{_SOON}", _GUARDED, ["DS3881"]), provisioned=False),
    # The manual allows this key only on silicon that has been seen to wake from it.
    "pdne": Board(toml(f"{POWER_DOWN}\n{_SOON}", _GUARDED, ["DS3881"]), True, ("plain", "resets")),
    "ds3988": Board(toml(f"{PSYNC}\n{ENABLE}\n{_SOON}", FAULT, ["DS3988"])),
    "ds3994": Board(
        toml(f"{DAC}\n{ENABLE}\n{_SOON}", f"{FAULT}\ngate_inversion = true", ["DS3994"])
    ),
}


class Script(NamedTuple):
    prepare: Callable  # which is left undisturbed
    play: Callable
    level: int  # at its end
    suits: Callable = lambda display: True


def _power_up(run):
    run.start()
    run.call(run.controls().set_brightness, 120)  # which the next daemon must find on the disk
    run.stop()
    run.board.brown_out()
    run.clock.boot_name = "the next"


def _first_light(run):
    run.step(run.first_light)
    run.step(run.ensure_daemon)


def _started(run):
    run.start()
    run.run_for(0.3)


def _levels(run):
    for level in 30, 700:
        run.step(lambda level=level: run.set_brightness(level))
        run.require_light(level)
    run.wait(0.25)


def _off_and_on(run):
    run.step(lambda: run.set_power(False))
    run.require_light(None)
    run.step(lambda: run.set_power(True))


def _sleep(run):
    run.step(lambda: run.call(run.service.sleep))
    run.require_darkness_now()
    run.clock.suspend(60)
    run.step(lambda: (run.call(run.service.resume), run.run_for(0.01)))


def _bright(run):
    _started(run)
    run.set_brightness(1000)


def _overdrive(run):
    run.board.set_temperature(-30)
    run.wait_until(lambda: run.lamp().current > 1, 2)
    run.board.set_temperature(30)
    run.wait_until(lambda: run.lamp().current <= 1, 4)


def _failing(run):
    _started(run)
    run.board.break_lamp("upper", "overvoltage")
    run.clock.advance(0.4)  # a DS3988 needs this long to give up
    run.board.repair()


def _restrike(run):
    run.wait_until(lambda: run.lamp().lit, 2)


SCRIPTS = {
    "start": Script(lambda run: None, lambda run: run.step(run.ensure_daemon), DEFAULT_LEVEL),
    "first-light": Script(_power_up, _first_light, 120, lambda display: display.is_ds3881),
    "level": Script(_started, _levels, 700),
    "off-and-on": Script(_started, _off_and_on, DEFAULT_LEVEL),
    "sleep": Script(_started, _sleep, DEFAULT_LEVEL),
    "overdrive": Script(_bright, _overdrive, 1000, lambda display: display.overdrive),
    "restrike": Script(_failing, _restrike, DEFAULT_LEVEL),
}
