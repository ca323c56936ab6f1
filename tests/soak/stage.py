"""The board, the processes that come and go on it, and the checks that watch them."""

from contextlib import suppress
from math import inf

from ccfld import first_light
from ccfld.service.end_overdrive import end_overdrive_on
from ccfld.simulator.host import Killed
from ccfld.tools.scenario.rig import Rig
from soak.boards import random_board
from soak.checks.dazzle import Dazzle
from soak.checks.light import Light
from soak.checks.lockout import Lockout
from soak.checks.minimum import Minimum
from soak.checks.misuse import Misuse
from soak.checks.overdrive import Overdrive
from soak.checks.reports import Reports
from soak.checks.settings import Settings
from soak.facts import BLC, CR2, Facts, Wishes
from soak.tap import TappedHost
from soak.upsets import Upsets
from soak.weather import Weather
from support.disk import Disk

_INSPECT_EVERY_S = 0.6
_SCALE_KEPT_WITHIN_S = 1.1
_KEPT_WITHIN_S = 0.1  # a level that a call has set is in the runtime folder by then


class Stage(Rig):
    def __init__(self, rng, weather_rng, folder, trace, add_keys):
        source, config, spec, images = random_board(rng, add_keys)
        super().__init__(config, folder / "state", spec)
        self.runtime_dir, self.disk = folder / "run", Disk(self.state_dir)
        self.source = source
        self._config_path = folder / "ccfld.toml"
        self._config_path.write_bytes(source)
        self.board.edges = rng.random() < 0.8
        self.facts = facts = Facts(self.board, config, images, trace)
        fresh = [chip.name for chip in facts.chips.values() if not chip.spec.eeprom]
        facts.say(f"{spec.readings}, edges={self.board.edges}, fresh={fresh}\n{source.decode()}")
        self.misuse, self.lockout = Misuse(facts), Lockout(facts)
        self.overdrive, self.light = Overdrive(facts), Light(facts)
        others = Reports(facts), Settings(facts), Dazzle(facts, self._actual_level), Minimum(facts)
        self._checks = (self.overdrive, self.misuse, *others, self.lockout, self.light)
        self.upsets = Upsets(rng, facts, self._sigkill, self._was_reset)
        self.weather = Weather(weather_rng, self)
        self.transfers = 0

    def _actual_level(self, display):
        return self.service.displays[display.name].view.outcome.level if self.running else None

    def _was_reset(self, chip):
        for check in self._checks:
            check.was_reset(chip)

    # Processes

    def reboot(self):
        """The host's, with no daemon running. The chips keep their power."""
        for display in self.facts.displays.values():
            display.wishes = Wishes()
        self.facts.say("REBOOT")
        self.clock.boot_name += "+"
        self.weather.clock.reboot()
        self._remove_runtime_folder()
        for check in self._checks:
            check.rebooted()

    def _remove_runtime_folder(self):
        (self.runtime_dir / "holds.json").unlink(missing_ok=True)
        self.weather.lose_runtime_folder()
        if self.weather.disk_has_failed:  # so a lock-out may be lost, as the manual says
            for display in self.facts.displays.values():
                self.lockout.clear_faults(display)
            self.lockout.process_ended()

    def make_host(self):
        return TappedHost(self.board, self)

    def _sigkill(self):
        if self.running:
            self.interrupt()
        else:
            self.host.kill()

    def start_daemon(self):
        """First light and then the service, as the unit's ExecStart runs them."""
        self.facts.say("START")
        kept = (self.runtime_dir / "holds.json").exists()
        self.facts.began_without_state = self.disk.state == "late" and not kept
        self.facts.job += 1
        self.host = self.make_host()
        try:
            ports = self.host.open_device, self.host.open_output
            first_light.restore(
                str(self._config_path),
                str(self.state_dir),
                *ports,
                self.clock.boot(),
                str(self.runtime_dir),
            )
            self.facts.watched_since = self.clock.now()
            self.start(self._listen)
        except Killed:
            self.process_ended()

    def stop_daemon(self):
        self.facts.say("SIGTERM")
        self.facts.stopping = True
        calm = [chip for chip in self.facts.chips.values() if self.facts.calm_s(chip) > 0.5]
        began_at = self.clock.now()
        with suppress(Killed):
            self.stop()
            self._require_no_overdrive(calm, began_at, "outlives SIGTERM")
        self.process_ended()

    def kill_daemon(self):
        self.facts.say("SIGKILL")
        self.kill()
        self.process_ended()

    def stop_post(self):
        self.facts.say("ExecStopPost")
        self.facts.began_without_state = self.disk.state == "late"
        self.facts.job += 1
        self.host, began_at = self.make_host(), self.clock.now()
        with suppress(Killed):
            lines = end_overdrive_on(self.host, [self.config], self.state_dir)
            self.facts.say(f"it says {lines}")
            for chip in sorted(self.misuse.owed, key=lambda chip: chip.name):
                if not any(line.startswith(chip.name) and "ended" not in line for line in lines):
                    self.facts.fail(f"{chip.name}: ExecStopPost wrote its EEPROM, and is silent")
            self._require_no_overdrive(self.facts.chips.values(), began_at, "outlives ExecStopPost")
        self.host.kill()
        self.process_ended()

    def _require_no_overdrive(self, chips, undisturbed_since, when):
        for chip in chips:
            if chip.upset_at < undisturbed_since and not chip.outages.total():
                self.overdrive.require_none(chip, when)

    def process_ended(self):
        self.inspect()
        self.facts.watched_since, self.facts.stopping = inf, False
        for check in self._checks:
            check.process_ended()
        # A call that was never answered may or may not be kept, so then the unit is stopped.
        if stopped := self.facts.called_at >= self.facts.idle_at:
            self._remove_runtime_folder()
        rested_s = self.facts.idle_at - max(self.facts.called_at, self.facts.stalled_until)
        at_rest = self.facts.idle_at - self.facts.called_at > _KEPT_WITHIN_S
        for display in self.facts.displays.values():
            was = Wishes() if stopped else display.wishes
            display.wishes = Wishes(was.level if at_rest else None, was.power, holds=was.holds)
            if not stopped:
                display.wishes.scales = was.scales if rested_s > _SCALE_KEPT_WITHIN_S else None
                display.wishes.dimming_hz = was.dimming_hz
            for chip in display.chips:
                chip.reported.clear()

    def act(self, function, *arguments):
        """Call on the daemon's loop, where it may be killed."""
        try:
            self.call(function, *arguments)
        except Killed:
            self.process_ended()

    def wait(self, seconds):
        end_at = self.clock.now() + seconds
        while (now := self.clock.now()) < end_at:
            step_s = min(end_at, self.upsets.next_end_at) - now
            try:
                self.run_for(max(1e-6, min(step_s, _INSPECT_EVERY_S if self.running else inf)))
                self.facts.idle_at = self.clock.now()
            except Killed:
                self.process_ended()
            self.inspect()
            self.upsets.end_due()

    def inspect(self):
        for check in self._checks:
            check.inspect()

    # What the daemon tells its clients

    def _listen(self, service):
        for display in service.displays.values():
            display.on_fault.append(self._on_fault)

    def _on_fault(self, name, fault, raised):
        self.facts.say(f"{'RAISED' if raised else 'CLEARED'} {name} {fault}")
        chip = self.facts.chips[name]
        if raised == (fault.value in chip.reported):
            self.facts.fail(f"{name}: {fault} is signalled twice")
        chip.reported ^= {fault.value}
        if raised:
            chip.raised[fault.value] += 1
            for check in self._checks:
                check.raised(chip, fault.value)

    # What crosses the ports

    def job_began(self, display):
        self.facts.job += 1

    def job_ended(self, display):
        for check in self._checks:
            check.job_ended(self.facts.displays[display])

    def before(self, name, kind, register):
        chip = self.facts.chips[name]
        self.upsets.before(chip, kind, register)
        for check in self._checks if kind != "read" else ():
            check.about_to_act(chip.display)

    def transferred(self, name, kind, register, code, error):
        chip = self.facts.chips[name]
        self.transfers += 1
        if self.facts.trace:
            value = "" if code is None else f"{'=' if kind == 'read' else ':='} {code:02X}h"
            self.facts.say(f"    {name} {register:02X}h {value} {error or ''}")
        if error:
            self.board.fail_transfers(0, 0, name)  # in case an outage came first
        if self.upsets.garbled:
            for check in self._checks:
                check.garbled(chip)
            return  # the daemon has learnt nothing from it
        if kind == "write":
            if register in (BLC, CR2):
                chip.display.acted_at = self.clock.now()
            for check in self._checks:
                check.wrote(chip, register, code)
        elif not error:
            for check in self._checks:
                check.read(chip, register, code)
        chip.reset_since_transfer = False

    def drove(self, name, verb, values):
        self.facts.say(f"    {name} {verb}{values}")
        display = self.facts.displays[name]
        if verb == "set":
            display.acted_at = self.clock.now()
        for check in self._checks:
            check.drove(display, verb)

    def sensed(self, names, active):
        if active:
            self.facts.say(f"    FAULT of {names} is active")
        for name in names:
            for check in self._checks:
                check.sensed(self.facts.chips[name], active)
