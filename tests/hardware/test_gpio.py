import errno
import os
from contextlib import nullcontext
from types import SimpleNamespace

import pytest
from gpiod.line import Direction, Edge, Value

from ccfld.hardware.gpio import Gpio
from ccfld.hardware.ports import LineRef

FAULT = LineRef("FAULT")


class Line:
    """A wire, and the request for it. A pipe carries its edge events."""

    def __init__(self, name):
        self.name = name
        self.consumer = None
        self.high = False
        self.has_interrupt = True
        self.failure = None
        self.driven = []

    def request(self, settings, consumer):
        if self.consumer:
            raise OSError(errno.EBUSY, "")
        self.has_edges = settings.edge_detection == Edge.BOTH
        if self.has_edges and not self.has_interrupt:
            raise OSError(errno.ENXIO, "")
        self.consumer = consumer
        self.fd, self.events = os.pipe()
        self.direction = Direction.AS_IS
        self.reconfigure_lines({0: settings})
        return self

    def reconfigure_lines(self, config):
        (settings,) = config.values()
        self.direction = settings.direction
        if self.direction == Direction.OUTPUT:
            self.set_value(0, settings.output_value)

    def set_value(self, offset, value):
        assert self.direction == Direction.OUTPUT
        self.high = value == Value.ACTIVE
        self.driven.append(self.high)

    def get_value(self, offset):
        if self.failure:
            raise self.failure
        return Value.ACTIVE if self.high else Value.INACTIVE

    def release(self):
        self.consumer = None
        os.close(self.fd)
        if self.events is not None:
            os.close(self.events)

    def toggle(self):
        self.high = not self.high
        if self.has_edges:
            os.write(self.events, bytes(48))

    def vanish(self):
        self.failure = OSError(errno.ENODEV, "")
        os.close(self.events)
        self.events = None


class Chip:
    def __init__(self, label, *names):
        self.label = label
        self.lines = [Line(name) for name in names]

    def get_info(self):
        return SimpleNamespace(name="", label=self.label, num_lines=len(self.lines))

    def get_line_info(self, offset):
        name, consumer = self.lines[offset].name, self.lines[offset].consumer
        return SimpleNamespace(offset=offset, name=name, used=bool(consumer), consumer=consumer)

    def request_lines(self, config, consumer):
        ((offset, settings),) = config.items()
        return self.lines[offset].request(settings, consumer)


@pytest.fixture
def chips():
    return {"gpiochip0": Chip("soc", "", "TWIN", "0"), "gpiochip1": Chip("pca", "TWIN", "FAULT")}


@pytest.fixture
def wire(chips):
    return chips["gpiochip1"].lines[1]


@pytest.fixture
def gpio(chips, lay, tmp_path):
    def open_chip(path):
        if (chip := chips[os.path.basename(path)]) is None:
            raise OSError(errno.EACCES, "")
        return nullcontext(chip)

    lay("dev", **dict.fromkeys(chips, ""))
    return Gpio(str(tmp_path), open_chip)


@pytest.mark.parametrize(
    ("line", "place"),
    [
        (FAULT, ("pca", 1)),
        (LineRef("0"), ("soc", 2)),
        (LineRef(chip="pca", offset=0), ("pca", 0)),
        (LineRef(chip="/dev/gpiochip0", offset=1), ("soc", 1)),
    ],
)
def test_a_line_is_found(gpio, line, place):
    found = gpio.find(line)
    assert (found.label, found.offset, found.consumer) == (*place, None)


def test_a_repeated_or_unknown_line_is_refused(gpio):
    with pytest.raises(OSError, match=r"gpiochip0 line 1, .*gpiochip1 line 0"):
        gpio.find(LineRef("TWIN"))
    with pytest.raises(FileNotFoundError, match="gpioinfo"):
        gpio.find(LineRef(chip="pca", offset=2))


def test_a_forbidden_chip_matters_only_when_the_line_is_not_found(gpio, chips):
    chips["gpiochip0"] = None
    assert gpio.find(FAULT).offset == 1
    with pytest.raises(PermissionError, match="udev"):
        gpio.find(LineRef("0"))


def test_the_real_library_refuses_an_ordinary_file(platform, lay):
    lay("dev", gpiochip0="")
    with pytest.raises(OSError, match="not a GPIO chip"):
        platform.open_output(FAULT)


def test_a_busy_line_names_its_owner(gpio, wire, loop):
    wire.consumer = "gpio-keys"
    with pytest.raises(OSError, match="in use by 'gpio-keys'"):
        gpio.open_input(FAULT, list, loop)


def test_openers_share_a_line_until_the_last_closes(gpio, wire, loop):
    edges = []
    first = gpio.open_input(FAULT, lambda: edges.append(1), loop)
    second = gpio.open_input(FAULT._replace(active_low=True), lambda: edges.append(2), loop)
    wire.toggle()
    loop.turn()
    assert (edges, first.is_active(), second.is_active()) == ([1, 2], True, False)

    first.close()
    wire.toggle()
    loop.turn()
    assert edges == [1, 2, 2]
    second.close()
    assert wire.consumer is None


def test_a_line_can_be_reopened_before_the_loop_has_run(gpio, wire, loop):
    edges = []
    old = gpio.open_input(FAULT, lambda: edges.append("old"), loop)
    loop.turn()
    old.close()
    new = gpio.open_input(FAULT, lambda: edges.append("new"), loop)
    wire.toggle()
    loop.turn()
    assert edges == ["new"]
    loop.close()
    new.close()
    assert wire.consumer is None


@pytest.mark.parametrize("has_loop", [True, False])
def test_without_an_interrupt_or_a_loop_a_line_can_be_polled(gpio, wire, loop, has_loop):
    wire.has_interrupt = not has_loop
    line = gpio.open_input(FAULT, pytest.fail, loop if has_loop else None)
    wire.toggle()
    assert line.is_active()
    assert not wire.has_edges
    line.close()


def test_a_vanished_chip_wakes_once_and_is_taken_back(gpio, chips, wire, loop):
    edges = []
    old = gpio.open_input(FAULT, lambda: edges.append("old"), loop)
    wire.vanish()
    loop.turn()
    assert edges == ["old"]
    with pytest.raises(OSError, match="has gone"):
        old.is_active()

    wire = chips["gpiochip1"].lines[1] = Line("FAULT")
    new = gpio.open_input(FAULT, lambda: edges.append("new"), loop)
    old.close()
    wire.toggle()
    loop.turn()
    assert (edges, new.is_active()) == (["old", "new"], True)
    new.close()


@pytest.mark.parametrize("active_low", [False, True])
def test_a_lit_panel_is_adopted_without_a_glitch(gpio, wire, active_low):
    wire.high = lit = not active_low
    line = gpio.open_output(FAULT._replace(active_low=active_low))
    assert (line.is_active(), wire.direction) == (True, Direction.AS_IS)
    line.set(True)
    line.set(False)
    assert wire.driven == [lit, not lit]
    line.close()


@pytest.mark.parametrize(
    ("failure", "number"), [(ValueError, errno.EINVAL), (NotImplementedError, errno.EOPNOTSUPP)]
)
def test_gpiods_own_exceptions_become_os_errors(gpio, wire, failure, number):
    line = gpio.open_output(FAULT)
    wire.failure = failure
    with pytest.raises(OSError, match="gpiochip1 line 1") as caught:
        line.is_active()
    assert caught.value.errno == number
    line.close()
