"""One DS3881's lamp: switch it, and set its burst, its current and its frequency."""

from functools import lru_cache

from ccfld.chips import formulas
from ccfld.chips import registers as r
from ccfld.config.models import Display
from ccfld.drivers.ds3881_shadow import ShadowedChip
from ccfld.drivers.messages import ChipMemory, Kept, Lamp
from ccfld.drivers.wear import Wear
from ccfld.faults import Fault
from ccfld.hardware.ports import Platform

_IDLE_S = 0.005
# Every pass asks for this record, which is slow to make and seldom changes.
_memory = lru_cache(maxsize=128)(ChipMemory)


class Ds3881(ShadowedChip):
    def __init__(self, platform: Platform, display: Display, index: int) -> None:
        super().__init__(platform, display, index)
        self._wear = Wear(ChipMemory())
        self._timer = 0  # TO, as our overdrive began
        self._parked_burst = 0

    def _resume_from(self, memory: ChipMemory) -> None:
        super()._resume_from(memory)
        self._wear = Wear(memory)

    def poll(self, rest_s: float) -> None:
        """`rest_s` is the time since the last pass. With none, the round would hold up a fade."""
        self._image.keep()
        if rest_s > _IDLE_S:
            self._expect(r.BPWM)  # a wrong BPWM can dazzle, so every poll checks it
            self.go_round(rest_s)
        self.read_status()

    def read_status(self) -> None:
        now, watch = self._clock.now(), self.watch
        super().read_status()
        lc, lit = self.codes[r.BLC] & r.LC, watch.state is Lamp.LIT
        self._wear.observe(self.status.code, lc, watch.habits.silence_s, now, lit=lit)

    def disable(self) -> None:
        """CH1D darkens this lamp alone, and clears its fault."""
        if self.enabled:
            self.read_status()
            self._set(r.BLC, self.codes[r.BLC] | r.CH1D)
            self.watch.switched_off()

    def enable(self) -> None:
        if not self.enabled:
            self.check_all()  # a reset may have taken its overcurrent detection
            self._set(r.BLC, self.codes[r.BLC] & ~r.CH1D)
            self.read_status()

    def clear_faults(self) -> None:
        self.read_status()
        # A lamp that burns again need not blink, and a reset has cleared the chip's own record.
        if self.watch.failing and self.status.in_fault and not self.held_in_reset:
            self.disable()
        self.watch.clear()
        self._wear = Wear(ChipMemory())

    def set_powered_down(self, down: bool) -> None:
        self._set_shadow(r.CR2, self.codes[r.CR2] & ~r.PDNE | (r.PDNE if down else 0))

    def set_frequency_step(self, percent: int) -> None:
        emic = self._image.codes[r.EMIC]
        if percent and not emic & r.SS:
            emic = emic & ~r.FS | r.step_bits(percent)
        self._set_shadow(r.EMIC, emic)

    def set_burst(self, code: int) -> None:
        self._set(r.BPWM, code)

    def park_burst(self, code: int) -> None:
        """A receiver ignores BPWM, so it keeps its first code. Any but 0 helps to show a reset."""
        self._parked_burst = self._parked_burst or self.codes[r.BPWM] & r.BURST_CODES or code
        self.set_burst(self._parked_burst)

    @property
    def is_worn(self) -> bool:
        return self._wear.limit_percent is not None

    def current_code(self, untrimmed: int) -> int:
        """This chip's LC, when the display's is `untrimmed`."""
        return max(self.config.current_code(untrimmed), self._wear.least_lc)

    def current_would_fall(self, lc: int, overdrive_steps: int) -> bool:
        return (overdrive_steps, -lc) < (self.overdrive_steps, -(self.codes[r.BLC] & r.LC))

    def set_current(self, lc: int, overdrive_steps: int, overdrive_s: float) -> None:
        """In either direction, LC is 0 for as long as overdrive is on."""
        if not overdrive_steps:
            self._set_shadow(r.LCOC, self.idle_lcoc or 0)
        self._set(r.BLC, self.codes[r.BLC] & ~r.LC | lc)
        if overdrive_steps:
            # A rewrite may or may not restart the timer. Under one reading a shorter timer would
            # cut the plan short, so it keeps the value that it started with.
            if not (self.overdrive_steps and self._timer):
                hz = self._display.fastest_lamp_hz
                self._timer = formulas.overdrive_timer_units(overdrive_s, hz)
                timer_s = formulas.overdrive_timer_s(self._timer, hz)
                self._timer_may_end_at = self._clock.now() + timer_s
            self._set_shadow(r.LCOC, r.overdrive_code(overdrive_steps, self._timer))

    # What is reported

    def take_faults(self) -> dict[Fault, str]:
        faults = super().take_faults()
        if limit := self._wear.limit_percent:
            faults[Fault.LAMP_OUT] = f"the lamp is worn and limited to {limit}% current; replace it"
        return faults

    def kept(self) -> Kept:
        causes, stuck_fault_bit, on_trial = self.watch.facts()
        memory = _memory(
            settings=self._image.facts,
            causes=causes,
            stuck_fault_bit=stuck_fault_bit,
            on_trial=on_trial,
            current_limit_percent=self._wear.limit_percent,
            wear_evidence=self._wear.evidence,
        )
        return Kept(self.watch.lock, self.idle_lcoc, self._verified_as, memory)

    def registers(self) -> dict[int, int]:
        return {r.SR1: self.status.code, **self.codes} if self.codes else {}

    @property
    def dark(self) -> bool:
        return bool(self.outage or self.status.bad_supply or self.obstacle) or self.watch.failing
