"""One seed: a storm of calls and faults, then calm, then one reset, and then a frost."""

import logging
import os
import random
import tempfile
from collections import Counter
from contextlib import contextmanager
from functools import partial
from math import inf
from pathlib import Path

from ccfld.simulator.spec import PhotodiodeSpec
from soak.clients import Clients
from soak.controls import Controls, add_keys
from soak.facts import LAMP_FAULTS, ViolationError
from soak.frost import Frost
from soak.stage import Stage

_EVENTS = 30
_GAPS_S = (0, 0, 0.001, 0.03, 0.1, 0.3, 0.3, 1.3)
# No true temperature jumps by over 100 °C, so a seed has one of two climates.
_COLD, _HOT = (-30, -20, -5, -30, -20, 4, 25, 25, 70), (-5, -5, -5, 4, 25, 25, 70, 85, 95)
_BELIEVED_S = 3.3  # a sensor's next reading, the wait for a step to last, and the thermal ramp
_SETTLED_S = 1.7  # a fade
_DUSK_S = 31  # the longest that `night_below_lux` waits
_CONVERGES_S = 6
_STEADY_S = 60
_RECOVERS_S = 30  # the waits before three tries, and a chip's own retries
_RESTORED_S = 0.5
_SLOWEST_POLL_S = 0.4


class SeedError(Exception):
    """A promise was broken."""


def run_seed(seed, trace=None):
    """Return counts of what happened, or raise `SeedError`. `trace` is given each line."""
    with _state_folder() as folder, _no_log():
        story = _Story(seed, folder, trace)
        try:
            with story.stage.disk:
                story.tell()
        except (ViolationError, Exception) as error:
            why = story.facts.violation or f"the daemon let slip {error!r}"
            raise SeedError(f"seed {seed} at {story.facts.now():.4f} s: {why}") from error
        finally:
            story.stage.kill()
        return story.counts()


@contextmanager
def _state_folder():
    """On tmpfs where there is one, since the daemon syncs every write."""
    parent = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix="ccfld-soak-", dir=parent) as folder:
        yield Path(folder)


@contextmanager
def _no_log():
    logging.disable()
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


class _Story:
    def __init__(self, seed, folder, trace):
        self._rng = rng = random.Random(seed)
        weather_rng = random.Random(f"weather {seed}")
        self._controls_rng = controls_rng = random.Random(f"controls {seed}")
        self._has_controls = seed % 2 == 1
        more_keys = partial(add_keys, controls_rng) if self._has_controls else lambda *_: None
        self.stage = Stage(rng, weather_rng, folder, trace, more_keys)
        self._controls = Controls(controls_rng, self.stage, self._ask)
        self.facts = self.stage.facts
        # Overdrive needs cold and a high level together, which chance alone seldom keeps up.
        can_overdrive = any(display.overdrive for display in self.stage.config.display.values())
        self._winter = can_overdrive and rng.random() < 0.4
        self._climate = _COLD if self._winter or weather_rng.random() < 0.6 else _HOT
        self._believed_at, self._sleep_noticed_at = 0.0, -inf
        self._clients = Clients(rng, self.facts, self.stage.lockout, bright=self._winter)
        self._displays = [d for d in self.facts.displays.values() if d.can_work]
        self._tally = Counter()

    def tell(self):
        self._storm()
        self._calm()
        self._lone_reset()
        Frost(self.stage, self._ask).tell()

    def counts(self):
        stage, chips = self.stage, self.facts.chips.values()
        return Counter(
            {
                **{f"fault: {kind}": n for kind, n in stage.upsets.counts.items()},
                **{f"weather: {kind}": n for kind, n in stage.weather.counts.items()},
                **{f"excused: {why}": n for why, n in stage.misuse.excused.items()},
                **{f"chips: {p}": n for p, n in Counter(c.spec.part for c in chips).items()},
                **self._tally,
                "calls": self._clients.calls,
                "transfers": stage.transfers,
                "seconds": round(stage.clock.now()),
                "seconds of overdrive": round(sum(c.probe.overdrive_seconds for c in chips)),
            }
        )

    # The storm

    def _storm(self):
        rng, stage = self._rng, self.stage
        self._set_temperature(-30 if self._winter else rng.choice(self._climate))
        stage.board.set_temperature(self.facts.celsius, soak=True)  # it has stood overnight
        events = {
            self._call: 12,
            stage.upsets.now: 5,
            self._weather: 1.5,
            self._sleep: 1.5,
            self._restart: 1,
            lambda: stage.wait(rng.choice((3, 3, 12))): 0.4,
        }
        for _ in range(rng.randrange(3)):
            stage.upsets.now()
        for event in rng.choices(list(events), list(events.values()), k=_EVENTS):
            while rng.random() < 0.3:
                stage.upsets.soon()
            self._ensure_daemon()
            if stage.weather.rng.random() < 0.15:
                stage.weather.change()
                self._ensure_daemon()
            if self._has_controls and self._controls_rng.random() < 0.4:
                self._tally["uses of the controls"] += 1
                self._controls.use_one()
                self._ensure_daemon()
            event()
            stage.inspect()
            stage.wait(rng.choice(_GAPS_S))

    def _ensure_daemon(self):
        """As systemd does, if not always at once or with its ExecStopPost."""
        while not self.stage.running:
            if self._tally["daemons"]:
                if self._rng.random() < 0.6:
                    self.stage.stop_post()
                self.stage.wait(self._rng.choice((0.01, 0.1, 0.1, 2, 400)))
            self._tally["daemons"] += 1
            self.stage.start_daemon()
            for display in self.facts.displays.values() if self._winter else ():
                self._ask(display, "set_brightness", 1000)

    def _ask(self, display, method, *arguments):
        if self.stage.running:
            self.stage.act(self._clients.call, self.stage.service, display, method, *arguments)

    def _call(self):
        self.stage.act(self._clients.call_at_random, self.stage.service)

    def _weather(self):
        stays_cold = self._winter and self._rng.random() < 0.7
        celsius = self._rng.choice(self._climate[:3] if stays_cold else self._climate)
        # A step before the first reading would pass for how it had been all through a sleep.
        regulated = [
            self.stage.service.displays[d.name]
            for d in self.facts.displays.values()
            if d.config.luminance.efficiency
        ]
        has_read = all("temperature" in dict(display.view.sensors) for display in regulated)
        if not regulated or (has_read and self.facts.now() > self._sleep_noticed_at):
            self._set_temperature(celsius)
        self.stage.board.set_lux(self._rng.choice((0, 30, 500, 20_000)))
        self.stage.board.set_night(self._rng.random() < 0.3)
        self._set_photodiodes(self._rng.choice(("ok", "ok", "blind", "stuck", "dead")))

    def _set_photodiodes(self, state):
        for display in self.facts.displays.values():
            if display.config.lamp_light:
                self.facts.say(f"{display.name}'s photodiode is {state}")
                stray = self.stage.weather.rng.choice((0, 0, 10, 5000))
                self.stage.weather.counts["stray light"] += stray > 0
                spec = PhotodiodeSpec(noise=0.02, lag_s=0.3, state=state, stray=stray)
                self.stage.board.set_photodiode(display.name, spec)

    def _set_temperature(self, celsius):
        self.facts.say(f"it is {celsius} C")
        self.facts.celsius, self._believed_at = celsius, self.facts.now() + _BELIEVED_S
        self.stage.board.set_temperature(celsius)
        self.stage.weather.allow_for_a_jump()

    def _sleep(self):
        rng, stage, facts = self._rng, self.stage, self.facts
        announced = rng.random() < 0.75
        facts.say("SLEEP" if announced else "SLEEP, behind logind's back")
        self._tally["sleeps"] += 1
        stage.inspect()
        facts.watched_since, facts.asleep = inf, announced
        if announced:
            stage.act(stage.service.sleep)
            stage.wait(rng.choice((0, 0.01, 0.5)))
        if rng.random() < 0.85:  # or else it is called off
            if rng.random() < 0.5:
                for chip in facts.chips.values():
                    stage.upsets.brown_out(chip, 0)
            stage.clock.suspend(rng.choice((2, 70, 3600)))
            stage.weather.time_jumped()
            stage.upsets.end_due()
            stage.inspect()
        facts.asleep = False
        if stage.running:
            facts.say("RESUME")
            facts.watched_since = facts.now()
            if announced:
                stage.act(stage.service.resume)
            else:
                self._sleep_noticed_at = facts.now() + _SLOWEST_POLL_S

    def _restart(self):
        if self._rng.random() < 0.5:
            self.stage.stop_daemon()
        else:
            self.stage.upsets.counts["kill"] += 1
            self.stage.kill_daemon()
        if self._rng.random() < 0.3 and self.facts.now() > self.stage.weather.may_reboot_at:
            self.stage.reboot()

    # After it

    def _calm(self):
        stage = self.stage
        self.facts.say("CALM")
        stage.upsets.stop()
        self._set_photodiodes("ok")
        self._ensure_daemon()
        while stage.upsets.next_end_at < inf:
            stage.wait(max(1e-6, stage.upsets.next_end_at - self.facts.now()))
        if stage.weather.has_jumped:
            self._await_steady_sensor()
        ambient = any(display.config.ambient_light for display in self.facts.displays.values())
        believed_at = max(self._believed_at, self.facts.misled_until + _BELIEVED_S)
        if any(display.config.ambient.night_below_lux for display in self.facts.displays.values()):
            stage.wait(_DUSK_S)
        stage.wait(max(_SETTLED_S + 3 * ambient, believed_at - self.facts.now()))
        for display in self._displays:
            self._converge(display)
        self._wait_until(self._stale_fault, _RECOVERS_S)

    def _await_steady_sensor(self):
        """The end of a wrap may itself look like a jump, which takes a steady minute to believe."""
        stage = self.stage
        stage.wait(max(0, self.facts.misled_until + _BELIEVED_S - self.facts.now()))
        deadline = self.facts.now() + _STEADY_S
        chips = self.facts.chips.values()
        while any("sensor" in chip.reported for chip in chips) and self.facts.now() < deadline:
            stage.wait(1)

    def _converge(self, display):
        """No call is made, unless a lamp has failed in a way that the daemon may not undo."""
        broken = any(chip.was_broken for chip in display.chips)

        def complaint():
            if broken and self.stage.light.may_await_a_person(display):
                return None
            return self._complaint(display)

        self._wait_until(complaint, _RECOVERS_S if broken else _CONVERGES_S)
        if self.stage.light.may_await_a_person(display):
            self._tally["displays left dark"] += bool(self._complaint(display))
            config = display.config
            unseen = config.always_on and not config.controller[0].fault_line
            can_clear = display.is_ds3881 or (config.enable_line and not unseen)
            if can_clear and self._rng.random() < 0.4:
                self._ask(display, "clear_faults")
            else:
                self._power_up(display)
            self.stage.wait(0.6)
            self._wait_until(lambda: self._complaint(display), _CONVERGES_S)

    def _power_up(self, display):
        """Every healthy lamp must burn after this, with no call. It may be an ignition."""
        stage = self.stage
        self._tally["power-ups"] += 1
        worn = any(chip.may_be_worn for chip in display.chips)  # a limit lasts until the next boot
        ignition = not display.is_ds3881 or worn or self._rng.random() < 0.5
        if ignition:
            stage.wait(max(0, stage.weather.may_reboot_at - self.facts.now()))
            stage.kill_daemon()
            stage.reboot()
        for chip in self.facts.chips.values() if ignition else display.chips:
            stage.upsets.brown_out(chip, 0)
        stage.upsets.end_due()
        if ignition:
            stage.start_daemon()
            stage.wait(_SETTLED_S)

    def _complaint(self, display):
        return self.stage.light.complaint(display, self.stage.service.displays[display.name].view)

    def _stale_fault(self):
        """A dark lamp cannot show that it has recovered, and an EEPROM does not mend itself."""
        for display in self._displays:
            for chip in display.chips:
                stale = chip.reported - {"needs-provisioning"}
                if display.config.lamp_light:  # only a change of light shows that it is well again
                    stale -= {"sensor"}
                if stale := stale if display.lit else stale - LAMP_FAULTS:
                    return f"{chip.name}: {min(stale)} is still reported"
        return None

    def _wait_until(self, complaint, seconds):
        deadline = self.facts.now() + seconds
        while words := complaint():
            if self.facts.now() > deadline:
                self.facts.fail(f"{seconds} s after the faults stopped, {words}")
            self.stage.wait(0.5)

    def _lone_reset(self):
        displays = [d for d in self._displays if d.is_ds3881 and not d.chips[0].held_in_reset]
        if not displays:
            return
        rng, stage = self._rng, self.stage
        display = rng.choice(displays)
        chips = display.chips if rng.random() < 0.5 else [rng.choice(display.chips)]
        seconds = rng.choice((0, 0.01, 0.3))
        stage.wait(rng.uniform(0, 0.4))
        for chip in chips:
            chip.raised.clear()
            stage.upsets.brown_out(chip, seconds)
        self._tally["lone resets"] += 1
        stage.wait(seconds + _RESTORED_S)
        if words := self._complaint(display):
            self.facts.fail(f"500 ms after a reset, {words}")
        stage.wait(0.5)
        for chip in chips:
            if (times := chip.raised["controller-reset"]) != 1:
                self.facts.fail(f"{chip.name}: one reset is reported {times} times")
