"""Boards to test on, and a daemon on one of them in virtual time."""

from dataclasses import replace

from ccfld import first_light
from ccfld.config.load import parse
from ccfld.service.api import ControllerInterface, DisplayInterface, RunningController
from ccfld.service.simulated import board_spec
from ccfld.tools.scenario.rig import Rig

SR1, BPWM, BLC, CR1, CR2, EMIC, LCOC = 0xE0, 0xE2, 0xE3, 0xF4, 0xF5, 0xF6, 0xF7
NAMES = ("upper", "lower", "third", "fourth")

TEMPERATURE = 'temperature = { hwmon = "lm75" }'
OVERDRIVE = f"{TEMPERATURE}\noverdrive = {{ max_percent = 150, max_seconds = 300 }}"
LIGHT = 'ambient_light = { iio = "bh1750" }'
LAMP_LIGHT = 'lamp_light = { iio = "tsl2591" }'
ENABLE = 'enable_line = "ON"'
POWER_DOWN = "power_down_in_sleep = true"
FAULT = 'fault_line = "FAULT"'
PSYNC = 'brightness = { via = "psync-pwm", chip = "/sys/class/pwm/pwmchip0" }'
DAC = 'brightness = { via = "bright-dac", device = "dac", full_scale_v = 3.3 }'
FILTER = 'brightness = { via = "bright-pwm", chip = "/sys/class/pwm/pwmchip0" }'


def toml(display="", each="", chips=("DS3881", "DS3881"), lamp_hz=50000, dimming_hz=160):
    """One display called main. `display` and `each` are extra lines for its tables."""
    text = f"[display.main]\nlamp_frequency_hz = {lamp_hz}\n"
    text += f"dimming_frequency_hz = {dimming_hz}\n{display}\n"
    for index, chip in enumerate(chips):
        per_bus = 4 if chip == "DS3881" else 2
        text += f'[[display.main.controller]]\nname = "{NAMES[index]}"\nchip = "{chip}"\n'
        text += f"bus = {1 + index // per_bus}\naddress = {0x50 + index % per_bus:#x}\n{each}\n"
    return text


def config_of(text):
    return parse(text.encode(), "ccfld.toml")


def each_chip(**changes):
    """For `change_spec`: the board's chips are not quite what the configuration leads to."""

    def change(spec):
        [panel] = spec.panels
        chips = tuple(replace(chip, **changes) for chip in panel.chips)
        return replace(spec, panels=(replace(panel, chips=chips),))

    return change


def cie(level):
    """CIE 1931: the luminance whose lightness is a tenth of `level`."""
    lightness = level / 10
    return ((lightness + 16) / 116) ** 3 if lightness > 8 else lightness / 903.3


def actual_levels(bench, seconds, step_s):
    """ActualBrightness now, and after each step."""
    seen = [bench["ActualBrightness"]]
    for _ in range(round(seconds / step_s)):
        bench.run_for(step_s)
        seen.append(bench["ActualBrightness"])
    return seen


def across_a_crash(bench, measure, seconds):
    """Every value of `measure` from a crash until the next daemon has run for `seconds`."""
    points = bench.trace(measure)
    bench.kill()
    bench.first_light()
    bench.start()
    bench.call(bench.service.set_bus_id, "the bus")
    bench.run_for(seconds)
    return {value for _, value in points}


def sweep(bench, measure=lambda bench: bench.light):
    """What `measure` finds at each level."""
    found = []
    for level in range(1001):
        bench.set_brightness(level)
        found.append(measure(bench))
    return found


class Bench(Rig):
    """Calls to `Controls` are methods here, and the Display's properties are items."""

    def __init__(self, text, state_dir, change_spec=lambda spec: spec, **board):
        config = config_of(text)
        super().__init__(config, state_dir, change_spec(board_spec(config, **board)))
        self.signals = []

    def start(self, prepare=lambda service: None):
        def listen(service):
            prepare(service)
            for display in service.displays.values():
                display.on_fault.append(lambda *signal: self.signals.append(signal))

        super().start(listen)
        self.run_for(0.01)  # for the lamps to strike

    def first_light(self):
        """What ccfld does before its slow imports, and the time for the lamps to strike."""
        path, host = self.runtime_dir / "ccfld.toml", self.make_host()
        path.write_bytes(self.source)
        ports = host.open_device, host.open_output
        first_light.restore(
            *(str(path), str(self.state_dir), *ports, self.clock.boot(), str(self.runtime_dir)),
            is_blanked=lambda name: self.board.backlights[name].blank,
        )
        self.run_for(0.01)

    def restart(self):
        self.stop()
        self.start()

    def __getattr__(self, name):
        if name in ("service", "host"):
            raise AttributeError(name)
        method = getattr(self.controls(), name)
        return lambda *arguments: self.call(method, *arguments)

    def __getitem__(self, name):
        _, read = DisplayInterface.properties[name]
        return read(self.controls().display)

    def controller(self, name):
        [subject] = [
            RunningController(display, display.controller_names.index(name))
            for display in self.service.displays.values()
            if name in display.controller_names
        ]
        return {name: read(subject) for name, (_, read) in ControllerInterface.properties.items()}

    @property
    def light(self):
        return self.board.light(next(iter(self.config.display)))

    def lamp(self, name="upper"):
        return self.board.lamp(name)

    def peek(self, register, name="upper"):
        return self.board.chip(name).peek(register)

    def raised(self, kind):
        return [name for name, fault, raised in self.signals if raised and fault == kind]

    def writes(self):
        return [(t.chip, t.register, t.code) for t in self.board.transfers if t.kind == "write"]

    def trace(self, measure):
        """A list that gets (time, measure()) after every write to the board."""
        points = [(self.clock.now(), measure())]
        self.board.on_change = lambda: points.append((self.clock.now(), measure()))
        return points

    def run_until(self, condition, seconds, step_s=0.05):
        """Return how long it took."""
        began = self.clock.now()
        while not condition():
            assert self.clock.now() - began <= seconds, f"still not so after {seconds} s"
            self.run_for(step_s)
        return self.clock.now() - began
