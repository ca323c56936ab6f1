"""A regulated lamp at its most dangerous: warm, with reasons to be taken for frozen.

Chance alone seldom lines up a cold record, a long warm drive, a lie and a low level.
"""

from ccfld.simulator.spec import PhotodiodeSpec

_NIGHT_S = 8 * 3600
_DRIVE_S = 1800
_FROST_C = -25
_TAKEN_BACK_S = 2 + 0.25  # from the start, where the boost waits for a second reading


class Frost:
    def __init__(self, stage, ask):
        self._stage, self._ask = stage, ask
        self._facts, self._weather = stage.facts, stage.weather
        self._displays = [d for d in self._facts.displays.values() if d.config.luminance.efficiency]

    def tell(self):
        if not self._displays:
            return
        self._facts.say("FROST")
        weather = self._weather
        weather.change_disk("good")
        weather.reload(regulated=True)
        self._set_level(300)
        if all(d.config.lamp_light for d in self._displays) and weather.rng.random() < 0.4:
            self._false_frost()
        else:
            self._warm_lamp()

    def _set_level(self, level):
        for display in self._displays:
            self._ask(display, "set_power", True)
            self._ask(display, "set_brightness", level)

    def _stand_overnight(self, celsius):
        stage = self._stage
        stage.wait(max(0.1, self._weather.may_reboot_at - self._facts.now()))
        stage.stop_daemon()
        for chip in self._facts.chips.values():
            stage.upsets.brown_out(chip, _NIGHT_S)
        stage.board.set_temperature(celsius)
        self._facts.celsius = _FROST_C
        stage.wait(_NIGHT_S + 0.01)
        stage.reboot()

    def _false_frost(self):
        stage = self._stage
        self._stand_overnight(25)
        self._weather.lie("false frost", _FROST_C, 60)
        dark_s = max(display.config.start_off_s or 0 for display in self._displays)
        self._facts.photodiode_decides_at = self._facts.now() + dark_s + _TAKEN_BACK_S
        for display in self._displays:
            stage.board.set_photodiode(display.name, PhotodiodeSpec(noise=0.02, lag_s=0.3))
        stage.start_daemon()
        stage.wait(dark_s + 3.5)

    def _warm_lamp(self):
        stage, weather, rng = self._stage, self._weather, self._weather.rng
        self._stand_overnight(_FROST_C)
        stage.start_daemon()
        stage.wait(0.4)
        lie = rng.choice(("full", "read-only", "slow", "late", "clock", "reload"))
        if lie == "reload":
            weather.reload(regulated=False)
        elif lie != "clock":
            stage.stop_daemon()
            weather.change_disk(lie)
            stage.start_daemon()
        self._set_level(1000)
        stage.wait(0.1)
        stage.clock.suspend(_DRIVE_S)  # which warms the lamp at no cost to the soak
        weather.time_jumped()
        self._facts.watched_since = self._facts.now()
        stage.wait(1.6)
        if lie == "clock":
            weather.step_clock()
        if lie == "reload":
            weather.reload(regulated=True)
        else:
            stage.wait(max(0.1, weather.may_reboot_at - self._facts.now()))
            stage.kill_daemon()
            if lie == "full" and rng.random() < 0.5:
                weather.change_disk("good")
            if rng.random() < 0.8:
                stage.reboot()
            stage.start_daemon()
        self._set_level(300)
        stage.wait(1.5)
