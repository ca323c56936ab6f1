"""The host's own wires to a cascade: its FAULT and enable lines, and a PWM or DAC."""

from collections.abc import Callable
from math import ceil
from typing import Generic, TypeVar

from ccfld.chips import formulas
from ccfld.config.models import Display
from ccfld.hardware.ports import OutputLine, Platform, Port

P = TypeVar("P", bound=Port)
T = TypeVar("T")


class Wire(Generic[P]):
    """A port that is opened when it is needed, and opened afresh after a failure."""

    def __init__(self, label: str, open_port: Callable[[], P]) -> None:
        self.label = label
        self._open_port = open_port
        self._port: P | None = None
        self.failure: str | None = None

    def use(self, act: Callable[[P], T]) -> T | None:
        """Return what `act` does, or None with `failure` set."""
        # A first failure is retried on the same port, since letting go of a line may move it.
        for last_try in (True,) if self.failure else (False, True):
            try:
                if self._port is None:
                    self._port = self._open_port()
                result = act(self._port)
            except OSError as error:
                if last_try:
                    self.failure = f"{self.label}: {error.strerror or error}"
                    self.close()
            else:
                self.failure = None
                return result
        return None

    def close(self) -> None:
        if self._port is not None:
            self._port.close()
            self._port = None


class Output(Wire[P]):
    """A wire that is written only when its value changes."""

    _value: object = None

    def put(self, value: object, write: Callable[[P], None]) -> bool:
        """Say whether it was written just now."""
        if value == self._value:
            return False
        self.use(write)
        self._value = None if self.failure else value
        return self.failure is None

    def forget(self) -> None:
        self._value = None


class EnableLine(Output[OutputLine]):
    def set(self, active: bool) -> bool:
        return self.put(active, lambda line: line.set(active))


class BurstInput:
    """The PWM or DAC that sets the burst duty of a cascade that is not dimmed over I2C."""

    def __init__(self, platform: Platform, config: Display) -> None:
        self._config = config
        self._codes = config.burst_codes
        self._min_duty = config.min_duty
        self.on_psync = config.brightness.via == "psync-pwm"
        pwm, dac = config.brightness.pwm, config.brightness.dac
        self._pwm = Output("the PWM", lambda: platform.open_pwm(pwm)) if pwm else None
        self._dac = Output("the DAC", lambda: platform.open_dac(dac)) if dac else None
        self._hz = config.dimming_span_hz[0]
        self._driven_hz: float | None = None
        self.wires = [wire for wire in (self._pwm, self._dac) if wire]

    def set_rate(self, hz: float) -> None:
        """The bursts on PSYNC take this frequency from the next `drive`."""
        self._hz = hz or self._hz

    def drive(self, burst: int, bright_range: str = "0.5-2.0", slope: str = "positive") -> None:
        wiring = self._config.brightness
        if self.on_psync:
            duty = formulas.burst_duty(burst, self._codes, self._min_duty)
            self._driven_hz = self._hz
            self._drive_pwm(self._hz, duty)
            return
        volts = formulas.bright_volts((burst - 1) / (self._codes - 1), bright_range, slope)
        if self._dac:
            self._dac.put(volts, lambda dac: dac.drive(volts))
        else:
            self._drive_pwm(wiring.carrier_hz, min(1.0, volts / wiring.high_v))

    def hold_low(self) -> None:
        """A disabled PWM has no promised level, so dark is a duty of 0."""
        # The period stays, since an inverted PWM would flash between its two writes.
        self._driven_hz = self._driven_hz or self._hz
        self._drive_pwm(self._driven_hz, 0)

    def let_go(self) -> None:
        """Stop driving PSYNC, because a chip drives it too."""
        if self._pwm:
            self._pwm.put("disabled", lambda pwm: pwm.disable())

    def found_burst(self) -> int | None:
        duty = self._pwm.use(lambda pwm: pwm.duty()) if self._pwm and self.on_psync else None
        if not duty:
            return None
        share = (duty - self._min_duty) / (1 - self._min_duty)
        return 1 + round(min(1.0, max(0.0, share)) * (self._codes - 1))

    def _drive_pwm(self, hz: float, duty: float) -> None:
        period_ns = round(1e9 / hz)
        duty_ns = min(period_ns, ceil(period_ns * duty))
        if self.on_psync and duty_ns:
            duty_ns = max(duty_ns, formulas.MIN_PULSE_NS)
        if self._pwm:
            self._pwm.put((period_ns, duty_ns), lambda pwm: pwm.drive(period_ns, duty_ns))
