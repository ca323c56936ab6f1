"""Say what each register means."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ccfld.chips import formulas
from ccfld.chips import registers as r
from ccfld.chips.encoding import decode
from ccfld.chips.parts import RESERVED, Field
from ccfld.chips.registers import Status
from ccfld.tools.diagnose.snapshot import FROM_CHIP, Snapshot
from ccfld.tools.provision.plan import show_user_memory

_STATUS = {
    Status.FAULT_RT: "the lamp is failing now",
    Status.FAULT_L: "the chip has given up on the lamp",
    Status.STO_L: "a strike timed out",
    Status.OV_L: "the lamp had an overvoltage",
    Status.LOUT_L: "the lamp went out",
    Status.LOC_L: "the lamp had an overcurrent",
    Status.SVML_RT: "the inverter's supply is too low",
    Status.SVMH_RT: "the inverter's supply is too high",
}


class Row(NamedTuple):
    register: int
    name: str
    codes: bytes  # several for user memory, none if it was not read
    meanings: list[str]


def rows(snapshot: Snapshot, lamp_hz: float | None) -> Iterator[Row]:
    part, codes = snapshot.part, snapshot.codes
    names = part.registers
    words = _Words(snapshot, lamp_hz)
    for register in sorted({*names, *r.EEPROM} - {*part.user_memory}):
        if register in codes:
            name = names.get(register, "-")
            yield Row(register, name, bytes([codes[register]]), words.register(register))
        else:
            unread = "not read, as that clears its latched faults; --read-status reads it"
            is_live = register == r.SR1 and snapshot.source == FROM_CHIP
            yield Row(register, names[register], b"", [unread if is_live else "not in the dump"])
    user = bytes(codes[register] for register in part.user_memory)
    yield Row(part.user_memory[0], "user", user, [show_user_memory(user)])


def lines(snapshot: Snapshot, lamp_hz: float | None) -> Iterator[str]:
    yield f"{snapshot}, from {snapshot.source}"
    if snapshot.mismatch:
        yield f"  warning: {snapshot.mismatch}"
    for row in rows(snapshot, lamp_hz):
        code = f"{row.codes[0]:02X}h" if len(row.codes) == 1 else ""
        lead = f"  {row.register:02X}h {row.name:<4} {code:<3}  "
        for meaning in row.meanings:
            yield lead + meaning
            lead = " " * len(lead)


def document(snapshots: list[Snapshot], lamp_hz: float | None) -> dict[str, Any]:
    """As `dump --json` prints them."""
    return {"version": 1, "controllers": [_entry(snapshot, lamp_hz) for snapshot in snapshots]}


def _entry(snapshot: Snapshot, lamp_hz: float | None) -> dict[str, Any]:
    return {
        "name": snapshot.name,
        "chip": snapshot.part.name,
        "bus": snapshot.bus,
        "address": hex(snapshot.address) if snapshot.address else None,
        "source": snapshot.source,
        "warning": snapshot.mismatch,
        "settings": decode(snapshot.part, snapshot.codes),
        "registers": [
            {
                "register": f"{row.register:02X}",
                "name": row.name,
                "code": row.codes.hex(" ").upper() or None,
                "meaning": row.meanings,
            }
            for row in rows(snapshot, lamp_hz)
        ],
    }


class _Words:
    def __init__(self, snapshot: Snapshot, lamp_hz: float | None) -> None:
        self._snapshot = snapshot
        self._lamp_hz = lamp_hz
        self._settings: dict[str, Any] = decode(snapshot.part, snapshot.codes)

    def register(self, register: int) -> list[str]:
        code = self._snapshot.codes[register]
        if register == r.SR1:
            inverted = self._snapshot.inverted_supply_bits
            raised = [f"{_STATUS[bit]} ({bit.name})" for bit in Status(code ^ inverted)]
            return raised or ["no fault"]
        if register == r.BPWM:
            step = code & r.BURST_CODES
            return [f"burst step {step} of 127" if step else "brightness follows the BRIGHT pin"]
        if register == r.BLC:
            return [
                f"lamp current {formulas.lamp_current(code & r.LC):.0%} of nominal (LC)",
                f"the lamp is {'DISABLED' if code & r.CH1D else 'enabled'} (CH1D)",
                f"F0h-FFh show the {'shadow, not the ' * bool(code & r.SEEB)}EEPROM (SEEB)",
            ]
        fields = [field for field in self._snapshot.part.fields if field.register == register]
        return [
            f"{self._field(field)} ({field.mnemonic} = {field.values.index(field.read(code))})"
            for field in fields
        ] or ["reserved"]

    def _field(self, field: Field) -> str:
        """In the field's own words, unless its meaning takes a formula or another field."""
        key, value = field.key, self._settings[field.key]
        if isinstance(field.words, tuple):
            return field.words[field.values.index(value)]
        if field.words:
            return field.words.format(value)
        kind, _, number = key.rpartition("_")
        if kind == "soft_start":
            duty = "as at the end of the last burst" if value == "last" else f"{value}%"
            return f"gate duty in soft-start cycles {2 * int(number) - 1}-{2 * int(number)}: {duty}"
        if kind == "stagger":
            cycles = value * formulas.stagger_step_s(1, self._settings["dimming_range"])
            return f"channel {number} bursts {self._time(int(cycles))} late"
        worded: dict[str, Callable[[], str]] = {
            "dimming_range": lambda: "dimming range {:g}-{:g} Hz".format(
                *formulas.DIMMING_RANGES_HZ[value]
            ),
            "strike_timeout_units": lambda: self._strike_timeout(value),
            "overdrive_timer_units": lambda: self._overdrive_timer(value),
            "spread_percent": lambda: f"spread spectrum {f'±{value}%' if value else 'is off'}",
            "spread_rate": lambda: self._fs(value),
            "lamps": lambda: (
                "channels in use: "
                + ", ".join(map(str, self._snapshot.part.fitted_channels(value)))
            ),
        }
        return worded[key]() if key in worded else f"{key} is {value}"

    def _time(self, cycles: int) -> str:
        if self._lamp_hz is None or not cycles:
            return f"{cycles:,} lamp cycles"
        return f"{cycles:,} lamp cycles = {duration(cycles / self._lamp_hz)}"

    def _strike_timeout(self, units: int | str) -> str:
        if units == RESERVED:
            return "the strike timeout has a RESERVED code"
        low = self._settings.get("low_frequency_range", False)
        cycles = round(formulas.strike_timeout_s(int(units), 1, low))
        return f"strike and lamp-out timeout {self._time(cycles)}"

    def _overdrive_timer(self, units: int) -> str:
        if not units:
            return "overdrive would have no time limit"
        return f"overdrive would end after {self._time(units * formulas.OVERDRIVE_TIMER_CYCLES)}"

    def _fs(self, rate: float) -> str:
        if self._settings["spread_percent"]:
            return f"the spread's rate is {rate:g} × the lamp frequency"
        bits = self._snapshot.codes[r.EMIC] & r.FS | r.STEPE
        top = formulas.MAX_STEP_PERCENT
        return next(
            f"a step would be {p:+}%" for p in range(-top, top + 1) if r.step_bits(p) == bits
        )


def duration(seconds: float) -> str:
    if seconds >= 60:
        return f"{seconds / 60:.1f} min"
    return f"{seconds:.2f} s" if seconds >= 0.1 else f"{seconds * 1000:.3g} ms"
