"""Live, read-only views of a chip and a lamp. Looking changes nothing."""

from ccfld.simulator.channel import Channel, Phase
from ccfld.simulator.chip import Chip
from ccfld.simulator.circuit import Circuit


class LampProbe:
    def __init__(self, circuit: Circuit, chip: Chip, channel: Channel) -> None:
        self.chip = chip.spec.name
        self.channel = channel.number
        self._circuit = circuit
        self._chip = chip
        self._channel = channel

    def __repr__(self) -> str:
        return f"<lamp {self.channel} of {self.chip}: light {self.light:.4f}>"

    @property
    def light(self) -> float:
        """1 for a warm lamp at full duty and nominal current."""
        with self._circuit as time_s:
            return self._chip.light(time_s, self._channel)

    @property
    def drive(self) -> float:
        """Duty times current while it burns, else 0."""
        with self._circuit:
            return self._chip.drive(self._channel)

    @property
    def lit(self) -> bool:
        with self._circuit:
            return self._channel.phase is Phase.BURNING

    @property
    def failed(self) -> bool:
        """Whether its chip has seen it fail, and it has not burnt since."""
        with self._circuit:
            return self._channel.failed

    @property
    def current(self) -> float:
        """What the chip regulates to, lit or not. 1 is nominal."""
        with self._circuit:
            return self._chip.current

    @property
    def duty(self) -> float:
        """Of the chip's bursts, lit or not. 0 without a dimming signal."""
        with self._circuit:
            return self._chip.duty

    @property
    def temperature_c(self) -> float:
        with self._circuit as time_s:
            return self._channel.tube.temperature_c(time_s)

    @property
    def strikes(self) -> int:
        """Those that lit it."""
        with self._circuit:
            return self._channel.strikes

    @property
    def delay_s(self) -> float:
        """The stagger of its bursts."""
        with self._circuit:
            return self._channel.delay_s


class ChipProbe:
    def __init__(self, circuit: Circuit, chip: Chip) -> None:
        self.name = chip.spec.name
        self.spec = chip.spec
        self._circuit = circuit
        self._chip = chip

    def peek(self, register: int) -> int:
        """What a read would give, without clearing anything, and even while the chip is busy."""
        with self._circuit:
            code = self._chip.peek(register) if 0 <= register <= 0xFF else None
        if code is None:
            raise ValueError(f"{self.name} has no register {register:02X}h")
        return code

    @property
    def eeprom(self) -> dict[int, int]:
        """A copy of F0h to FFh."""
        with self._circuit:
            return dict(self._chip.eeprom.cells)

    @property
    def wear(self) -> dict[int, int]:
        """How often each EEPROM byte has been written, for those that have."""
        with self._circuit:
            return dict(self._chip.eeprom.wear)

    @property
    def lamp_hz(self) -> float:
        """With the frequency step. 0 without a lamp clock."""
        with self._circuit:
            return self._chip.lamp_hz

    @property
    def lamp_clock_undefined(self) -> bool:
        """It drives its gates as a clock source, though the board leaves its LOSC open."""
        with self._circuit:
            return self._chip.lamp_clock_undefined

    @property
    def overdrive_seconds(self) -> float:
        """All the time for which its lamp has burnt above nominal current."""
        with self._circuit as time_s:
            return self._chip.overdrive_seconds(time_s)

    @property
    def fault_pin(self) -> bool:
        """Whether it pulls FAULT low."""
        with self._circuit:
            return self._chip.fault_pin
