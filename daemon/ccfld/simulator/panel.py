"""A cascade: the PSYNC, LSYNC, BRIGHT and enable wires between the host and some chips."""

from itertools import cycle
from math import fsum, inf

from ccfld.simulator.chip import CR1, RGSO, Chip
from ccfld.simulator.ds3881 import Ds3881
from ccfld.simulator.photodiode import Photodiode
from ccfld.simulator.spec import LampSpec, PanelSpec
from ccfld.simulator.tv import Ds3988, Ds3994
from ccfld.simulator.world import Pulses, World

PARTS: dict[str, type[Chip]] = {"DS3881": Ds3881, "DS3988": Ds3988, "DS3994": Ds3994}
MIN_PULSE_S = 25e-6 - 1e-12  # a hair under, so that 25,000 ns passes however it was rounded


class Panel:
    def __init__(self, spec: PanelSpec, world: World, time_s: float) -> None:
        self.spec = spec
        self.chips = [PARTS[chip.part](chip, spec, world, time_s) for chip in spec.chips]
        self.next_event_s = inf
        self._world = world
        self._psync_source: Chip | None = None
        self._lsync_source: Chip | None = None
        self._fitted = [(chip, c) for chip in self.chips for c in chip.channels if c.fitted]
        self._photodiode = Photodiode(spec.photodiode, time_s)
        self.set_lamps(time_s, spec.lamps)
        self.settle(time_s)

    def set_lamps(self, time_s: float, lamps: LampSpec) -> None:
        """`settle` must follow."""
        self.lamps = lamps
        for (chip, channel), output in zip(self._fitted, cycle(lamps.outputs)):
            chip.shortest_burst = lamps.shortest_burst
            channel.tube.change(time_s, lamps, output)

    def light(self, time_s: float) -> float:
        """The mean of its fitted lamps."""
        return fsum(chip.light(time_s, c) for chip, c in self._fitted) / len(self._fitted)

    def photodiode(self, time_s: float) -> Photodiode:
        """Brought up to this time."""
        self._photodiode.follow(time_s, self.light(time_s))
        return self._photodiode

    def settle(self, time_s: float, by_host: bool = False) -> None:
        """Take the steps that are due, and carry every change along the wires to the lamps."""
        if self._photodiode.spec.lag_s:
            self.photodiode(time_s)  # before the light changes
        enabled = self.spec.enable_line not in self._world.disabled_lines
        for chip in self.chips:
            if chip.enabled != enabled:
                chip.set_enabled(enabled)
            chip.elapse(time_s)
        self.next_event_s = inf
        for chip, lamp_hz, bursts in self._clocks():
            self.next_event_s = min(self.next_event_s, chip.run(time_s, lamp_hz, bursts, by_host))

    def _clocks(self) -> list[tuple[Chip, float, Pulses | None]]:
        """Find who drives the wires, and so each chip's lamp frequency and bursts."""
        spec = self.spec
        psync: Pulses | None = None
        generated: dict[Chip, Pulses | None] = {}
        self._psync_source = self._lsync_source = None
        # Backwards, so that where several chips drive a wire the first one prevails.
        for chip in reversed(self.chips):
            if not chip.awake:
                continue
            if not chip.receives_lamp_clock:
                self._lsync_source = chip
            if not chip.receives_dpwm:
                self._psync_source = chip
                generated[chip] = self._generate(chip)
                psync = None if chip.registers[CR1] & RGSO else generated[chip]
        if spec.psync_pwm and (pulses := self._world.pwms.get(spec.psync_pwm)):
            self._psync_source = None
            psync = pulses if pulses.duty * pulses.period_s >= MIN_PULSE_S else None
        if spec.external_lamp_clock:
            self._lsync_source = None
        lamp_hz = spec.lamp_hz if spec.external_lamp_clock or self._lsync_source else 0.0
        return [
            (chip, lamp_hz, generated[chip] if chip in generated else chip.receive(psync))
            if chip.awake
            else (chip, 0.0, None)
            for chip in self.chips
        ]

    def check_power_down(self, source: Chip) -> None:
        """Judge a write that has just put `source` to sleep, before the wires settle."""
        for chip in self.chips:
            fed = (chip.receives_dpwm and source is self._psync_source) or (
                chip.receives_lamp_clock and source is self._lsync_source
            )
            if fed and chip is not source and chip.burning:
                source.misuse(f"PDNE set on the source while {chip.spec.name} still burns")

    def check_psync(self, pulses: Pulses) -> None:
        """Judge the host's driving of PSYNC."""
        for chip in self.chips:
            if chip.powered and not chip.receives_dpwm:
                chip.misuse("the host drives PSYNC while this chip is a source")
        if 0 < (pulse_s := pulses.duty * pulses.period_s) < MIN_PULSE_S:
            self._world.misuse.append(
                f"{self.spec.name}: a PSYNC pulse of {pulse_s * 1e6:.3f} us is under 25 us"
            )

    def _generate(self, chip: Chip) -> Pulses | None:
        spec = self.spec
        if chip is not self.chips[0]:
            return chip.generate(bright_v=0.0, posc_ohms=None, posc_clock=False)
        bright_v = 0.0
        if spec.bright_dac:
            bright_v = self._world.dacs_v.get(spec.bright_dac, 0.0)
        elif spec.bright_pwm and (pulses := self._world.pwms.get(spec.bright_pwm)):
            bright_v = pulses.duty * spec.bright_pwm_high_v
        return chip.generate(bright_v, spec.posc_ohms, posc_clock=spec.posc_ohms is None)
