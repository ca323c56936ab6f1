"""The far end of kernel/simboard.c: the guest's I2C transfers and GPIO lines reach the simulator.

Bus 0 has four ordinary parts, modelled just enough for their stock kernel drivers.
"""

import errno
import select
import struct
import threading
import traceback

from ccfld.hardware.clock import SystemClock
from ccfld.hardware.ports import BusRef, DacRef, LineRef, PwmRef
from ccfld.hardware.worker import ThreadWorker
from ccfld.simulator.board import Board
from ccfld.simulator.host import Host
from ccfld.simulator.spec import BoardSpec, ChipSpec, PanelSpec

FRAME = struct.Struct("8B24s")
TRANSFER, LINE_GET, LINE_SET, LINE_EDGE = range(4)

LINES = CCFL_FAULT, INVERTER_ON, TV_FAULT, MONITOR_FAULT = (
    LineRef("CCFL_FAULT", active_low=True),
    LineRef("INVERTER_ON"),
    LineRef("TV_FAULT", active_low=True),
    LineRef("MONITOR_FAULT", active_low=True),
)
PWM = PwmRef("pca9685", 0)
DAC = DacRef("mcp4725", 0, bits=12, full_scale_v=3.3)


def _bus(number):
    return BusRef("path", f"/dev/i2c-{number}")


# The hardware that car.toml and tv.toml describe. The chips are fresh from the factory.
SPEC = BoardSpec(
    (
        PanelSpec(
            "main",
            (
                ChipSpec("upper", "DS3881", _bus(1), 0x50, lamps=1, fault_line=CCFL_FAULT),
                ChipSpec("lower", "DS3881", _bus(1), 0x51, lamps=1, fault_line=CCFL_FAULT),
            ),
            lamp_hz=50_000,
            dimming_hz=160,
            min_duty=1 / 127,
            posc_ohms=25_000,
        ),
        PanelSpec(
            "tv",
            (ChipSpec("scanner", "DS3994", _bus(2), 0x50, lamps=4, fault_line=TV_FAULT),),
            lamp_hz=50_000,
            dimming_hz=167,
            min_duty=0.1,
            psync_pwm=PWM,
            enable_line=INVERTER_ON,
        ),
        PanelSpec(
            "monitor",
            (ChipSpec("eight", "DS3988", _bus(3), 0x50, lamps=8, fault_line=MONITOR_FAULT),),
            lamp_hz=60_000,
            dimming_hz=160,
            min_duty=0.1,
            posc_ohms=25_000,
            bright_dac=DAC,
        ),
    )
)


class Controller:
    """Only what the datasheets document: one register, read or written."""

    def __init__(self, device):
        self._device = device

    def transfer(self, written, read_bytes):
        match tuple(written), read_bytes:
            case (register,), 1:
                return bytes([self._device.read(register)])
            case (register, code), 0:
                self._device.write(register, code)
                return b""
        raise ValueError(f"an undocumented transfer: write {written.hex()}, read {read_bytes}")


class Lm75:
    celsius = 25.0

    def transfer(self, written, read_bytes):
        return struct.pack(">h", round(self.celsius * 2) << 7) if written == b"\0" else b""


class Bh1750:
    lux = 100.0

    def transfer(self, written, read_bytes):
        return struct.pack(">H", round(self.lux * 1.2))


class Mcp4725:
    def __init__(self, output):
        self._output = output

    def transfer(self, written, read_bytes):
        if len(written) == 2:
            self._output.drive(int.from_bytes(written) / 2**DAC.bits * DAC.full_scale_v)
        return b""


class Pca9685:
    """Its first channel, which takes a new duty as the last of its four registers is written."""

    MODE1, ON, OFF, PRESCALE = 0x00, 0x06, 0x08, 0xFE
    SLEEP, FULL, COUNTS, COUNT_NS = 0x10, 0x1000, 4096, 40

    def __init__(self, output):
        self._output = output
        self._registers = {self.MODE1: self.SLEEP, self.OFF + 1: self.FULL >> 8, self.PRESCALE: 30}

    def transfer(self, written, read_bytes):
        register, *codes = written
        changes = dict(enumerate(codes, start=register))
        self._registers |= changes
        if changes.keys() & {self.MODE1, self.OFF + 1}:
            self._update()
        return bytes(self._registers.get(register + n, 0) for n in range(read_bytes))

    def _update(self):
        on, off = (
            self._registers.get(low, 0) | self._registers.get(low + 1, 0) << 8
            for low in (self.ON, self.OFF)
        )
        if self._registers[self.MODE1] & self.SLEEP or off & self.FULL:
            self._output.disable()
            return
        high = self.COUNTS if on & self.FULL else (off - on) % self.COUNTS
        count_ns = self.COUNT_NS * (self._registers[self.PRESCALE] + 1)
        self._output.drive(self.COUNTS * count_ns, high * count_ns)


class Wires:
    """Serves the guest until its socket closes. The board keeps its power through a reboot."""

    def __init__(self, socket):
        self.board = Board(SPEC, SystemClock())
        self.thermometer = Lm75()
        self.light_sensor = Bh1750()
        self._socket = socket
        host = Host(self.board, ThreadWorker)
        self._parts = {
            (0, 0x23): self.light_sensor,
            (0, 0x40): Pca9685(host.open_pwm(PWM)),
            (0, 0x48): self.thermometer,
            (0, 0x60): Mcp4725(host.open_dac(DAC)),
        } | {
            (int(chip.bus.value[-1]), chip.address): Controller(
                host.open_device(chip.bus, chip.address)
            )
            for panel in SPEC.panels
            for chip in panel.chips
        }
        self._lines = [
            host.open_output(line) if line is INVERTER_ON else host.open_input(line, lambda: None)
            for line in LINES
        ]
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        levels = self._levels()
        received = b""
        with self._socket:
            while True:
                # The board moves only when it is looked at, so the lines are looked at often.
                if select.select([self._socket], [], [], 0.02)[0]:
                    if not (more := self._socket.recv(FRAME.size - len(received))):
                        return
                    received += more
                if len(received) == FRAME.size:
                    self._socket.sendall(self._answer(received))
                    received = b""
                before, levels = levels, self._levels()
                for line, level in enumerate(levels):
                    if level != before[line]:
                        self._socket.sendall(FRAME.pack(LINE_EDGE, 0, 0, line, 0, 0, 0, level, b""))

    def _levels(self):
        return [
            port.is_active() != line.active_low
            for port, line in zip(self._lines, LINES, strict=True)
        ]

    def _answer(self, frame):
        *header, _, level, payload = FRAME.unpack(frame)
        operation, _, bus, target, write_bytes, read_bytes = header
        error, data = 0, b""
        try:
            if operation == LINE_GET:
                level = self._levels()[target]
            elif operation == LINE_SET:
                self._lines[target].set(bool(level))
            elif (bus, target) in self._parts:
                data = self._parts[bus, target].transfer(payload[:write_bytes], read_bytes)
            else:
                raise ValueError(f"a transfer to {target:#x} on bus {bus}, where there is nothing")
        except OSError as failure:
            error = failure.errno
        except Exception:
            self.board.misuse.append(traceback.format_exc())
            error = errno.ENXIO
        return FRAME.pack(*header, error, level, data)
