"""The controls of a car, a TV and a workshop, which the boards of odd seeds have."""

from soak.facts import BLANK, REVERSE_LEVEL, WHEEL

_TESTER = ":2.2"


def add_keys(rng, name, car, keys):
    """Add to the keys of one display's table."""

    def sometimes(chance, value):
        return value if rng.random() < chance else None

    makes_bursts = "psync-pwm" in (keys["brightness"] or "")
    keys["always_on"] = sometimes(0.3, "true")
    keys["min_level"] = 150 if keys["always_on"] else sometimes(0.2, 150)
    keys["start_off_s"] = sometimes(0.3 * bool(keys["enable_line"] and not keys["always_on"]), 2)
    keys["follows"] = sometimes(0.7 * (name != "a"), '"a"')
    keys["trust_provisioning"] = sometimes(0.6 * makes_bursts, "true")
    if rng.random() < 0.4:
        keys["reverse_line"] = '"REVERSE"'
        levels = f"level = {REVERSE_LEVEL}, night_level = {REVERSE_LEVEL}"
        keys["reverse"] = f"{{ {levels}, linger_ms = 300 }}"
    if "ambient" in keys:
        keys["ambient"] = "{ settle_seconds = 1, night_below_lux = 20 }"
    if (makes_bursts or keys["dimming_clock"]) and rng.random() < 0.6:
        hz = keys["dimming_frequency_hz"]
        keys["dimming_frequency_hz"] = [0.8 * hz, hz]
    if not car and rng.random() < 0.5:
        keys["recovery"] = "{ first_wait_s = 1 }"  # with a TV's one try


class Controls:
    """It has its own `rng`, so that adding to it changes no seed's storm."""

    def __init__(self, rng, stage, ask):
        self._rng, self._stage, self._ask, self._facts = rng, stage, ask, stage.facts

    def use_one(self):
        uses = {
            self._scale: 6,
            self._leave: 1,
            self._change_gear: 2,
            self._change_rate: 2,
            self._replace_lamps: 0.5,
            self._test: 0.5,
        }
        [use] = self._rng.choices(list(uses), list(uses.values()))
        use(self._rng.choice(list(self._facts.displays.values())))

    def _scale(self, display):
        factor, ms = self._rng.choice((0.001, 0.3, 1, 3, 100)), self._rng.choice((0, 0, 600))
        self._ask(display, "set_scale", WHEEL, self._rng.choice(("wheel", "mode")), factor, ms)

    def _leave(self, display):
        self._ask(display, "release_all", WHEEL)

    def _change_gear(self, _):
        reverse = self._rng.random() < 0.5
        self._facts.say(f"reverse is {reverse}")
        self._stage.board.set_reverse(reverse)
        for display in self._facts.displays.values():
            display.reversing = reverse and bool(display.config.reverse_line)

    def _change_rate(self, display):
        hz = self._rng.choice(display.config.dimming_span_hz)
        if display.config.dimming_clock == "external":
            self._facts.say(f"{display.name}'s clock runs at {hz} Hz")
            self._stage.board.set_dimming_clock(display.name, hz)
        else:
            self._ask(display, "set_dimming_frequency", hz)

    def _replace_lamps(self, display):
        names = [chip.name for chip in display.chips]
        self._ask(display, "replace_lamps", names, self._stage.weather.clock.uptime())

    def _test(self, display):
        """What `ccflctl selftest` does to the lamps."""
        display.under_test = display.asked_off = True
        display.wishes.holds[_TESTER] = BLANK
        self._ask(display, "darken", _TESTER)
        self._stage.wait(0.5)
        self._ask(display, "fix_codes", _TESTER, display.config.burst_codes // 4, 0)
        self._stage.wait(0.5)
        self._ask(display, "release_all", _TESTER)
        self._stage.wait(0.1)
        display.wishes.holds.pop(_TESTER, None)
        display.under_test = False
