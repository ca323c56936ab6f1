"""The ways in which the host's disk, clock and sensors mislead a daemon."""

from collections import Counter
from math import inf

from ccfld.config.policies import Luminance
from support.disk import FSYNC_S, STATES

_NOTICED_WITHIN_S = 0.5  # the slowest poll
_SLOW_SAVE_S = 10 * FSYNC_S
_BETWEEN_LIES_S = 3


class HostClock:
    """It begins afresh at each boot, and can be set. The board's clock keeps the true time."""

    def __init__(self, clock, has_rtc):
        self._clock = clock
        self._has_rtc = has_rtc
        self._booted_at = self._error_s = self._rtc_error_s = 0.0
        self.now, self.suspended, self.boot = clock.now, clock.suspended, clock.boot
        self.sleep = clock.sleep

    def uptime(self):
        return self._clock.uptime() - self._booted_at

    def wall(self):
        return self._clock.wall() + self._error_s

    def step(self, seconds, *, sets_rtc):
        self._error_s += seconds
        if sets_rtc:
            self._rtc_error_s = self._error_s

    def reboot(self):
        self._booted_at = self._clock.uptime()
        self._error_s = self._rtc_error_s if self._has_rtc else -self._clock.wall()


class Weather:
    """It has its own `rng`, so that adding to it changes no seed's board."""

    def __init__(self, rng, stage):
        self.rng = rng
        self.counts = Counter()
        self.clock = HostClock(stage.clock, has_rtc=rng.random() < 0.8)
        self.disk_has_failed = self.has_jumped = False
        self._stage, self._facts, self._disk = stage, stage.facts, stage.disk
        self._bad_disk = rng.random() < 0.4
        self._tables = {name: d.luminance for name, d in stage.config.display.items()}
        self._unsaved = None  # the state that was on a disk which then refused even a note
        self._noticed_at = self._last_lie = 0.0
        self._lie, self._lie_ends_at, self._lie_is_single = None, -inf, False

    def change(self):
        """While a daemon runs."""
        kinds = [self.step_clock, self.reload, self._mislead, self._write_backlight]
        self.rng.choice(kinds + [self.change_disk] * 2 * self._bad_disk)()

    def _note(self, kind, words=""):
        self.counts[kind] += 1
        self._facts.say(f"WEATHER {kind} {words}")

    # The disk

    def change_disk(self, state=None):
        state = state or self.rng.choice(STATES)
        if self._is_stale() and state == "late":
            return
        self._note(f"{state} disk")
        self._disk.state = state
        self.disk_has_failed |= state != "good"
        if state in ("read-only", "late"):
            self._unsaved = self._saved_state()

    def _saved_state(self):
        path = self._stage.state_dir / "state.json"
        with self._disk.unhindered():
            return path.read_bytes() if path.exists() else b""

    def _is_stale(self):
        return self._unsaved is not None and self._unsaved == self._saved_state()

    def lose_runtime_folder(self):
        """No daemon could tell a disk that has mended since from one that never failed."""
        if self._is_stale():
            self.change_disk("read-only")
        elif self._bad_disk and self.rng.random() < 0.3:
            self.change_disk("late")

    # The clock

    def step_clock(self):
        seconds = self.rng.choice((-86_400, -3600, 3600, 86_400))
        self._note("clock step", seconds)
        self.clock.step(seconds, sets_rtc=self.rng.random() < 0.7)
        self.time_jumped()

    def time_jumped(self):
        self._noticed_at = self._facts.now() + _NOTICED_WITHIN_S

    @property
    def may_reboot_at(self):
        """A step or a sleep that the daemon has had no time to save is lost with the boot."""
        slow_s = _SLOW_SAVE_S * (self.counts["slow disk"] > 0)
        return max(self._noticed_at, self._facts.stalled_until + _NOTICED_WITHIN_S) + slow_s

    # Reloads and the kernel's device

    def reload(self, regulated=None):
        """The luminance tables come or go."""
        stage = self._stage
        regulated = self.rng.random() < 0.6 if regulated is None else regulated
        self._note("reload", "with luminance" * regulated)
        displays = {
            name: display.replace(luminance=self._tables[name] if regulated else Luminance())
            for name, display in stage.config.display.items()
        }
        stage.config = stage.config.replace(display=displays)
        for name, display in self._facts.displays.items():
            display.regulated = bool(displays[name].luminance.efficiency)
        if stage.running:
            stage.act(stage.service.reload, stage.config, stage.source)

    def _write_backlight(self):
        for display in self._facts.displays.values():
            if name := display.config.backlight:
                level = self.rng.choice((0, 100, 300, 1000))
                self._note("kernel's write", f"{name} {level}")
                self._stage.board.backlights[name].set_brightness(level)
                display.wish_level(None)

    # The temperature sensor

    def _mislead(self):
        if self._stage.clock.wall() < self._lie_ends_at + _BETWEEN_LIES_S:
            return
        celsius = self._facts.celsius
        kind, lie, seconds = self.rng.choice(
            (
                ("outlying temperature", 85, 1),
                ("outlying temperature", -40, None),
                ("open thermistor", -55, 4),
                ("stuck temperature", celsius, 4),
                ("wrapped temperature", celsius + 128, 4),
            )
        )
        self.lie(kind, lie, seconds)

    def lie(self, kind, celsius, seconds):
        """With no `seconds`, it is for one reading."""
        self._note(kind, celsius)
        self._lie, self._lie_is_single = celsius, seconds is None
        self._lie_ends_at = self._stage.clock.wall() + (seconds or 1)
        self._facts.misled_until = self._facts.now() + (seconds or 1)
        self._last_lie = celsius
        self.allow_for_a_jump()
        if kind == "open thermistor":
            self._allow_sensor_fault()

    def allow_for_a_jump(self):
        """An outlier that is a daemon's first reading makes the truth look like a lasting jump."""
        recent = self._facts.now() < self._facts.misled_until + _BETWEEN_LIES_S
        if recent and abs(self._last_lie - self._facts.celsius) > 100:
            self.has_jumped = True
            self._allow_sensor_fault()

    def _allow_sensor_fault(self):
        for display in self._facts.displays.values():
            display.chips[0].may_report.add("sensor")

    def temperature(self, true_c):
        lie = self._lie if self._stage.clock.wall() < self._lie_ends_at else None
        if self._lie_is_single:
            self._lie = None
        return true_c if lie is None else lie
