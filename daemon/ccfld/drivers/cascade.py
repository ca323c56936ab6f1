"""What the drivers of all cascades share: one pass, which starts again whenever a chip is lost."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any, Generic, TypeVar

from ccfld.chips.registers import EEPROM_WRITE_S
from ccfld.config.models import Display
from ccfld.drivers.chip import ChipDriver, ResyncError
from ccfld.drivers.messages import Abilities, Lamp, Orders, Report, Wanted
from ccfld.drivers.wires import BurstInput, EnableLine, Output, Wire
from ccfld.faults import Fault
from ccfld.hardware.ports import Platform, Port

C = TypeVar("C", bound=ChipDriver)

# The waits before a chip's second and third try. The last outlasts an EEPROM write.
_RETRY_WAITS_S = (0.002, EEPROM_WRITE_S + 0.005)
_REFRESH_INPUT_S = 1.0
_RETRYING_S = 1.0  # on a hung bus, more tries would only delay the bad news


class Cascade(ABC, Generic[C]):
    """A display's hardware. Every method blocks, and belongs on the display's worker."""

    _chip_type: Callable[[Platform, Display, int], C]

    def __init__(self, platform: Platform, config: Display, on_edge: Callable[[], None]) -> None:
        self._clock = platform.clock
        self._config = config
        self._chips = [self._chip_type(platform, config, n) for n in range(len(config.controller))]
        self._fault_lines = {
            ref: Wire(f"the FAULT line {ref}", partial(platform.open_input, ref, on_edge))
            for ref in (controller.fault_ref for controller in config.controller)
            if ref
        }
        self._enable: EnableLine | None = None
        self._input: BurstInput | None = None
        self._refresh_input_at = -inf
        self._to_restrike: set[str] = set()
        self._ended_at = self._clock.now()
        self._rest_s = 0.0  # between the last pass and this one
        self._outputs: list[Output[Any]] = []
        self._psync: BurstInput | None = None  # the input, if it is a PWM on PSYNC
        if ref := config.enable_ref:
            self._enable = EnableLine(f"the enable line {ref}", partial(platform.open_output, ref))
            self._outputs.append(self._enable)
        if config.brightness.via != "i2c":
            self._input = BurstInput(platform, config)
            self._outputs += self._input.wires
            self._psync = self._input if self._input.on_psync else None

    @property
    def transferred_at(self) -> float:
        """When a transfer last ended, well or badly. Any thread may ask."""
        return max(chip.transferred_at for chip in self._chips)

    @property
    def abilities(self) -> Abilities:
        has_line = self._enable is not None
        can_switch_off = has_line or self._psync is not None
        return Abilities(has_line, can_switch_off, "only the DS3881 can step its lamp frequency")

    def claim(self) -> None:
        """Raises `ClaimedError` if another process owns a chip. It makes no transfer."""
        for chip in self._chips:
            chip.claim()

    def found_codes(self) -> tuple[int, int] | None:
        """The burst and LC that a bootloader or an earlier daemon left, if they can be read."""
        burst = self._input.found_burst() if self._input else None
        return (burst, 0) if burst else None

    def close(self) -> None:
        ports: list[Port] = [*self._chips, *self._fault_lines.values(), *self._outputs]
        for port in ports:
            port.close()

    def sync(self, wanted: Wanted, orders: Orders) -> Report:
        """Make the hardware match `wanted`, writing only what differs."""
        self._rest_s = self._clock.now() - self._ended_at
        self._begin(orders)
        if self._input:
            self._input.set_rate(wanted.dimming_hz)
        chips = [chip for chip in self._chips if chip.may_try()]
        failures: dict[ChipDriver, int] = {}
        first_failure_at = inf
        while True:
            try:
                self._converge(chips, wanted, orders)
                break
            except ResyncError as error:
                chip = error.chip
                chip.forget()
                tries = failures[chip] = failures.get(chip, 0) + 1
                first_failure_at = min(first_failure_at, self._clock.now())
                slow = self._clock.now() - first_failure_at > _RETRYING_S
                if chip.outage or slow or tries > len(_RETRY_WAITS_S):
                    chip.give_up(error)
                    chips = [other for other in chips if other is not chip]
                else:
                    self._clock.sleep(_RETRY_WAITS_S[tries - 1])
        for chip in chips:
            chip.end_pass()
        self._ended_at = self._clock.now()
        return self._report(wanted)

    def _begin(self, orders: Orders) -> None:
        for chip in self._chips if orders.remembered else ():
            if chip.name in orders.remembered:
                chip.recall(orders.remembered[chip.name])
        self._to_restrike = set() if orders.clear_faults else self._to_restrike | orders.restrike
        if orders.resumed:
            for output in self._outputs:
                output.forget()
        elif orders.poll and self._input and self._clock.now() >= self._refresh_input_at:
            # A rebound PWM or a DAC that lost power shows no sign of it, so they are set anew.
            self._refresh_input_at = self._clock.now() + _REFRESH_INPUT_S
            for output in self._input.wires:
                output.forget()
        if orders.resumed or orders.clear_faults:
            for chip in self._chips:
                chip.try_again_now()

    @abstractmethod
    def _converge(self, chips: list[C], wanted: Wanted, orders: Orders) -> None:
        """Bring `chips`, those still in this pass, and the wires to `wanted`."""

    @abstractmethod
    def _report(self, wanted: Wanted) -> Report: ...

    def _owes_strike(self, chip: C) -> bool:
        """An order waits out a strike that a supply dip has begun, and ends if the lamp burns."""
        if chip.name not in self._to_restrike:
            return False
        if chip.watch.state is Lamp.LIT:
            self._to_restrike.remove(chip.name)
        return chip.watch.state is Lamp.GIVEN_UP

    def _locked(self) -> bool:
        return any(chip.watch.lock for chip in self._chips)

    def _psync_blocker(self) -> str | None:
        """Why the host may not drive PSYNC: a chip drives it, or may."""
        if self._psync:
            for chip in self._chips:
                if not (chip.receives_psync or (chip.receives_psync is None and self._trusted())):
                    return f"PSYNC is not driven until {chip.name} reads back as a receiver"
        return None

    def _trusted(self) -> bool:
        """Whether silent chips may be taken to be as they were when they last answered."""
        answers = any(chip.receives_psync for chip in self._chips)
        return answers and all(chip.vouched_for for chip in self._chips)

    def _yield_psync(self) -> None:
        if self._psync and any(chip.receives_psync is False for chip in self._chips):
            self._psync.let_go()

    def _shares_fault_line(self, chip: C) -> bool:
        return sum(other.config.fault_ref == chip.config.fault_ref for other in self._chips) > 1

    def _wire_failure(self) -> str | None:
        for wire in self._outputs:
            if wire.failure:
                return wire.failure
        return None

    def _take_faults(self, chip: C) -> dict[Fault, str]:
        """A broken output counts against the first controller, which it is wired to."""
        faults = chip.take_faults()
        if self._outputs and chip is self._chips[0] and (failure := self._wire_failure()):
            faults.setdefault(Fault.UNREACHABLE, failure)
        return faults
