"""The chips and sensors are simulated, and the rest of the system is a folder."""

import json
import os
import shutil
from contextlib import closing
from dataclasses import replace

import pytest

from ccfld.hardware.gpio import FoundLine
from ccfld.resources import resource
from ccfld.service.simulated import board_spec
from ccfld.simulator.board import Board
from ccfld.simulator.host import Host
from ccfld.simulator.virtual import InlineWorker, VirtualClock
from ccfld.tools.diagnose.doctor import Doctor
from ccfld.tools.diagnose.running import Owned
from ccfld.tools.diagnose.system import Account, System, examine_daemon
from support.boards import config_of

POLICY = "usr/share/dbus-1/system.d/org.ccfld.Backlight1.conf"
UNIT = "usr/lib/systemd/system/ccfld.service"
WANTS = "etc/systemd/system/sysinit.target.wants/ccfld.service"
PWM = "sys/class/pwm/pwmchip0"
DAC = "sys/bus/iio/devices/iio:device0"
FILES = {
    "dev/i2c-1": "",
    "dev/gpiochip0": "",
    "sys/class/i2c-dev/i2c-1/name": "adapter",
    f"{PWM}/npwm": "1",
    f"{PWM}/export": "",
    f"{DAC}/name": "mcp4725",
    f"{DAC}/out_voltage0_raw": "0",
    POLICY: resource("dbus/org.ccfld.Backlight1.conf").read_text(),
    UNIT: "",
    WANTS: "",
}


class Target:
    def __init__(self, root, example, provisioned, edit=("", ""), eeprom=None):
        self.root = root
        self.config = config_of(resource(f"config/{example}.toml").read_text().replace(*edit))
        spec = board_spec(self.config, provisioned=provisioned)
        if eeprom:
            [panel] = spec.panels
            chips = tuple(replace(chip, eeprom={**chip.eeprom, **eeprom}) for chip in panel.chips)
            spec = replace(spec, panels=(replace(panel, chips=chips),))
        self.board = Board(spec, VirtualClock())
        self.account = Account(os.getuid(), [])
        self.consumer = None
        self.owned = None
        self.host_class = Host
        for name, text in FILES.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(text)
            (root / name).chmod(0o644)

    def find_line(self, line):
        return FoundLine(str(self.root / "dev/gpiochip0"), "gpio", 3, self.consumer)

    def examine(self):
        system = System(str(self.root), self.account)
        host = self.host_class(self.board, InlineWorker)
        doctor = Doctor(system, host, self.find_line, self.owned)
        return [*doctor.examine(self.config), *system.examine()]

    def troubles(self):
        found = [f for f in self.examine() if f.verdict in ("warn", "fail")]
        return [f"{f.verdict} {f.check}: {f.text} -> {f.fix}" for f in dict.fromkeys(found)]

    def start_daemon(self, faults=(), registers=None):
        host = Host(self.board, InlineWorker)
        self.owned = []
        for c in self.config.display["main"].controller:
            host.open_device(c.bus, c.address)
            seen = self.board.chip(c.name).eeprom if registers is None else registers
            self.owned.append(Owned(c.name, "main", c.chip, str(c.bus), c.address, faults, seen))


@pytest.fixture
def target(tmp_path):
    return lambda example, provisioned=True, **more: Target(tmp_path, example, provisioned, **more)


@pytest.mark.parametrize(
    ("example", "own"), [("car", "sensor"), ("tv-16-lamp", "DAC"), ("tv-scanning", "PWM")]
)
def test_a_sound_board_passes_every_check_and_is_left_untouched(target, example, own):
    p = target(example)

    findings = p.examine()

    assert {f.verdict for f in findings} == {"ok"}
    assert list(dict.fromkeys(f.check for f in findings)) == [
        *("module", "device node", "permissions", "kernel driver", "identity", "provisioning"),
        *("line", own, "bus policy", "service"),
    ]
    assert not [t for t in p.board.transfers if t.kind == "write" or t.register == 0xE0]
    assert {name: (p.root / name).read_text() for name in FILES} == FILES


def remove(*names):
    def act(p):
        for name in names:
            path = p.root / name
            shutil.rmtree(path) if path.is_dir() else path.unlink()

    return act


def mask(p):
    (p.root / "etc/systemd/system/ccfld.service").symlink_to("/dev/null")


EDID = bytes([0, 255, 255, 255]).ljust(256, b"\x01")
AILMENTS = [
    (remove("sys/class/i2c-dev", "dev/i2c-1"), "fail module", "modprobe i2c-dev"),
    (remove("dev/i2c-1"), "fail device node", "i2cdetect -l"),
    (lambda p: setattr(p, "account", Account(os.getuid() + 1, [])), "fail permissions", "udev"),
    (lambda p: setattr(p, "account", None), "fail permissions", "ccflctl install"),
    (lambda p: p.board.bind_driver("top", True), "fail kernel driver", "unbind"),
    (lambda p: p.board.set_reachable("top", False), "fail identity: top", "supply"),
    (lambda p: p.board.replace("top", EDID), "fail identity: top: it is not", "correct its bus"),
    (lambda p: setattr(p, "consumer", "leds-gpio"), "fail line", "device tree"),
    (remove(PWM), "fail PWM", "driver is loaded"),
    (remove(POLICY), "fail bus policy", "ccflctl install"),
    (lambda p: (p.root / POLICY).write_text("<busconfig"), "fail bus policy", "ccflctl install"),
    (remove(UNIT), "fail service", "ccflctl install"),
    (mask, "fail service", "systemctl unmask"),
    (remove(WANTS), "warn service", "systemctl enable"),
]


@pytest.mark.parametrize(("harm", "finding", "fix"), AILMENTS, ids=[a[1] for a in AILMENTS])
def test_the_first_trouble_is_the_cause_and_comes_with_its_fix(target, harm, finding, fix):
    p = target("tv-scanning")
    harm(p)

    first = p.troubles()[0]

    assert first.startswith(finding)
    assert fix in first.partition(" -> ")[2]


def test_a_missing_dac_and_a_broken_sensor_are_found(target):
    p = target("tv-16-lamp")
    remove(DAC)(p)
    assert p.troubles()[0].startswith("fail DAC")

    p = target("car")
    p.board.fail_sensor("light", 5)
    assert p.troubles()[0].startswith("fail sensor")


def lay_sensor(p, name, *files):
    (folder := p.root / "sys/bus/iio/devices/iio:device1").mkdir()
    for file, text in ({"name": name} | dict.fromkeys(files, "1 2 3")).items():
        (folder / file).write_text(text)


@pytest.mark.parametrize(
    ("files", "advice"),
    [
        (["in_illuminance_integration_time"], "iio:device1/in_illuminance_integration_time"),
        (["integration_time", "integration_time_available"], "one of 1 2 3 to /"),
        (["integration_time"], "iio:device1/integration_time"),
        (["in_intensity_integration_time"], "iio:device1/in_intensity_integration_time"),
        ([], "choose a quicker sensor"),
    ],
)
def test_a_slow_light_sensor_is_timed_and_comes_with_advice(target, files, advice):
    class SlowHost(Host):
        def open_sensor(self, ref):
            sensor = super().open_sensor(ref)
            read = sensor.read
            sensor.read = lambda: self.clock.sleep(1) or read()
            return sensor

    p = target("car")
    p.host_class = SlowHost
    lay_sensor(p, "bh1750", "in_illuminance_input", *files)

    [trouble] = p.troubles()
    assert trouble.startswith("warn sensor")
    assert "500 lux in 1000 ms" in trouble
    assert advice in trouble


def test_a_tsl2591_is_warned_of_unless_its_raw_channel_is_read(target):
    p = target("car")
    lay_sensor(p, "tsl2591", "in_illuminance_input", "in_intensity_both_raw")
    assert p.troubles() == []

    p.config = config_of(resource("config/car.toml").read_text().replace(', channel = "both"', ""))
    [trouble] = p.troubles()
    assert trouble.startswith("warn sensor: iio 'tsl2591' is not read")
    assert 'set channel = "both", and measure full_reading again' in trouble


def test_an_open_thermistor_fails(target):
    p = target("car")
    p.board.set_temperature(-55)

    [trouble] = p.troubles()
    assert trouble.startswith("fail sensor: hwmon 'lm75' reads -55 °C")


@pytest.mark.parametrize(("example", "verdict"), [("car", "warn"), ("tv-scanning", "fail")])
def test_only_a_ds3881_gets_by_without_provisioning(target, example, verdict):
    first = target(example, provisioned=False).troubles()[0]

    assert first.startswith(f"{verdict} provisioning")
    assert "dimming_range (POSCR) is 0, should be 2" in first


def test_an_unprovisioned_receiver_fails_and_is_to_be_written_with_the_inverter_off(target):
    source, receiver = target("car", provisioned=False).troubles()

    assert source.startswith("warn provisioning: upper")
    assert receiver.startswith("fail provisioning: lower")
    assert "no defined frequency -> switch the inverter's supply off" in receiver


def test_a_receiver_that_the_daemon_found_unprovisioned_fails_under_its_shadow(target):
    p = target("car")
    p.start_daemon(registers=p.board.chip("lower").eeprom | {0xE3: 0x80})
    p.owned[1] = p.owned[1]._replace(unprovisioned_receiver=True)

    [trouble] = p.troubles()

    assert trouble.startswith("fail provisioning: lower: it powers up as a clock source")


def test_a_board_makers_settings_are_no_finding(target):
    makers = dict(enumerate(bytes.fromhex("90 32 54 76 01 0C 42 23"), 0xF0))

    assert target("one-lamp", eeprom=makers).troubles() == []


def test_a_mistake_in_the_file_and_one_in_the_chip_are_each_warned_of(target):
    [stated] = target("one-lamp", edit=("bus = 1", "burst_dimming = false\nbus = 1")).troubles()
    assert stated.startswith("warn configuration: display.main.controller[0].burst_dimming")

    stored = target("tv-16-lamp", eeprom={0xF0: 0x61}).troubles()[0]
    assert stored.startswith("warn provisioning: left: as the chip stores it, soft_start_percent")


def test_a_refusal_for_a_reserved_bit_names_both_ways_out(target):
    [refusal] = target("one-lamp", eeprom={0xF4: 0x40}).troubles()
    assert "trust_identity" in refusal
    assert "--confirm-part DS3881" in refusal

    trusted = "bus = 1", "trust_identity = true\nbus = 1"
    assert target("one-lamp", eeprom={0xF4: 0x40}, edit=trusted).troubles() == []


@pytest.mark.parametrize("locked_out", [False, True])
def test_pdn_is_released_for_a_silent_chip_unless_its_lamp_is_locked_out(target, locked_out):
    p = target("one-lamp", edit=("[[", 'enable_line = "PDN"\n[['))
    if locked_out:
        state = {"version": 1, "displays": {}, "controllers": {"lamp": {"lock": "overcurrent"}}}
        (p.root / "var/lib/ccfld").mkdir(parents=True)
        (p.root / "var/lib/ccfld/state.json").write_text(json.dumps(state))
    [chip] = p.board.circuit.chips
    pdn = p.config.display["main"].enable_ref
    with closing(Host(p.board, InlineWorker).open_output(pdn)) as line:
        line.set(False)
    p.board.before_transfer = lambda *_: p.board.set_reachable("lamp", chip.awake)

    assert [t.partition(":")[0] for t in p.troubles()] == ["fail identity"] * locked_out
    assert not chip.awake


@pytest.mark.parametrize(
    ("sr1", "kinds", "value"),
    [
        (0x40, ["supply-low"], '"low"'),
        (0x80, ["supply-high"], '"high"'),
        (0xC0, ["supply-low", "supply-high"], "true"),
        (0x00, ["supply-low"], "false"),
        (0x40, ["supply-low", "lamp-out"], None),
    ],
)
def test_a_supply_fault_alone_may_be_an_inverted_bit(target, sr1, kinds, value):
    p = target("one-lamp")
    p.start_daemon([(kind, "so it reads") for kind in kinds], {0xE0: sr1})

    fixes = " ".join(f.fix for f in examine_daemon(p.owned, p.config) if f.fix)

    assert f"supply_bits_inverted = {value}" in fixes if value else "inverted" not in fixes


def test_chips_that_the_daemon_owns_are_judged_by_its_word_without_a_transfer(target):
    p = target("tv-scanning", provisioned=False)
    p.start_daemon()

    assert [line.partition(":")[0] for line in p.troubles()] == ["fail provisioning"] * 2
    assert not p.board.transfers


def test_a_shadow_is_not_taken_for_the_eeprom(target):
    p = target("one-lamp")
    p.start_daemon(registers=p.board.chip("lamp").eeprom | {0xE3: 0x80})

    assert [f.verdict for f in p.examine() if f.check == "provisioning"] == ["skip"]


def test_a_chip_that_the_daemon_has_lost_fails_for_its_reason(target):
    p = target("one-lamp")
    p.start_daemon([("unreachable", "no answer; check the wiring")], {})

    assert p.troubles() == ["fail identity: lamp: no answer -> check the wiring"]


def test_the_daemons_lamp_faults_and_missing_controllers_are_failures(target):
    p = target("car")
    p.start_daemon([("lamp-out", "it went out")])

    findings = examine_daemon(p.owned[:1], p.config)

    missing, fault = (f for f in findings if f.verdict == "fail")
    assert "lower" in missing.text
    assert "clear-faults" in fault.fix


def test_a_bad_configuration_and_a_missing_bus_do_not_stop_the_other_checks(ccflctl, tmp_path):
    code, out, _ = ccflctl("doctor", "--json", "--config", tmp_path / "none.toml")

    checks = json.loads(out)["checks"]
    assert code == 1
    assert (checks[0]["check"], checks[0]["verdict"]) == ("configuration", "fail")
    assert "cannot reach D-Bus" in checks[-1]["text"]
    assert all(check["fix"] for check in checks if check["verdict"] == "fail")


def test_a_reverse_line_that_another_program_holds_fails(target):
    p = target("car", edit=("[display.main]", '[display.main]\nreverse_line = "GEAR"'))
    p.consumer = "gpio-keys"

    assert any("GEAR is in use by gpio-keys" in trouble for trouble in p.troubles())


def test_worn_lamps_that_the_daemon_reports_are_a_failure(target):
    p = target("car")
    p.start_daemon([("low-light", "the lamps give 30% of their light")])

    fixes = [f.fix for f in examine_daemon(p.owned, p.config) if f.verdict == "fail"]

    assert fixes == ["clean the lamp_light sensor, or replace the lamps"] * 2
