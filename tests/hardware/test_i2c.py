import errno
import os
import subprocess
import sys
from contextlib import closing

import pytest
from smbus2 import I2cFunc

from ccfld.hardware import i2c
from ccfld.hardware.ports import BusRef, ClaimedError

BUS = BusRef("path", "/dev/i2c-1")


@pytest.fixture
def adapter(lay):
    """Stands in for the ioctls. The node is a real file, so the claims are real."""
    lay("dev", **{"i2c-1": ""})

    class Adapter(i2c.Bus):
        functions = I2cFunc.SMBUS_BYTE_DATA
        failure = None
        select_failure = None

        def _get_funcs(self):
            return self.functions

        def select(self, address):
            if self.select_failure:
                raise OSError(self.select_failure, "")

        def read_byte_data(self, *transfer):
            self.write_byte_data(*transfer)
            return 0x5A

        def write_byte_data(self, *transfer):
            if self.failure:
                raise OSError(self.failure, "")
            self.transfers.append(transfer)

    Adapter.transfers = []
    return Adapter


@pytest.fixture
def claim(adapter, tmp_path):
    return lambda address=0x51: closing(
        i2c.open_device(BUS, address, str(tmp_path), bus_type=adapter)
    )


def test_only_the_transfers_asked_for_are_made(claim, adapter):
    with claim() as device:
        assert adapter.transfers == []
        device.write(0xE2, 0xFF)
        assert device.read(0xE0) == 0x5A
    assert adapter.transfers == [(0x51, 0xE2, 0xFF), (0x51, 0xE0)]
    with pytest.raises(OSError, match="closed"):
        device.read(0xE0)


@pytest.mark.parametrize(("register", "code"), [(0xE2, 256), (0xE2, -1), (0x100, 0), (-1, 0)])
def test_a_value_that_would_wrap_is_not_sent(claim, adapter, register, code):
    with claim() as device, pytest.raises(OSError, match="does not fit"):
        device.write(register, code)
    assert adapter.transfers == []


@pytest.mark.parametrize("address", [0x00, 0x78, 0xA2])
def test_reserved_and_8_bit_addresses_are_refused(claim, address):
    with pytest.raises(OSError, match="7-bit"):
        claim(address)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("ENXIO", "no answer"),
        ("EREMOTEIO", "no answer"),
        ("EIO", "no answer"),
        ("ENODEV", "has gone"),
        ("ETIMEDOUT", "may have landed"),
        ("EAGAIN", "arbitration"),
        ("EBUSY", "stayed busy"),
        ("ESHUTDOWN", "suspended"),
        ("EOPNOTSUPP", "another adapter"),
        ("EBADMSG", "PEC"),
        ("EPROTO", "protocol"),
        ("ENOMEM", "memory"),
    ],
)
def test_a_failed_transfer_keeps_its_errno_and_gains_words(claim, adapter, name, words):
    adapter.failure = getattr(errno, name)
    with claim() as device:
        for transfer in (lambda: device.read(0xE2), lambda: device.write(0xE2, 0)):
            with pytest.raises(OSError, match=f"0x51.*E2h.*{words}") as caught:
                transfer()
            assert caught.value.errno == adapter.failure


def test_a_claim_covers_one_address_and_survives_the_closing_of_others(claim):
    with claim(0x51):
        with claim(0x50), claim(0x52):
            pass
        with pytest.raises(ClaimedError, match="another ccfld"):
            claim(0x51)
    with claim(0x51):
        pass


HOLDER = """
import sys
from ccfld.hardware import i2c, ports
class Adapter(i2c.Bus):
    def _get_funcs(self): return 0xFFFFFFFF
    def select(self, address): pass
device = i2c.open_device(ports.BusRef("path", sys.argv[1]), 0x51, bus_type=Adapter)
print(flush=True)
input()
"""


def test_a_claim_excludes_other_processes_until_its_holder_is_killed(claim, tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path / "dev/i2c-1"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(ClaimedError):
            claim()
        holder.kill()
    with claim():
        pass


def test_a_kernel_driver_is_named_and_the_claim_let_go(claim, adapter, lay):
    lay("sys/bus/i2c/devices/1-0051", driver=lay("sys/bus/i2c/drivers/at24"))
    adapter.select_failure = errno.EBUSY
    with pytest.raises(OSError, match="echo 1-0051 > /sys/bus/i2c/drivers/at24/unbind") as caught:
        claim()
    assert caught.value.errno == errno.EBUSY
    with pytest.raises(OSError, match="across a mux"):
        claim(0x52)
    adapter.select_failure = None
    with claim():
        pass


def test_an_adapter_without_byte_data_writes_is_refused(claim, adapter):
    adapter.functions = I2cFunc.SMBUS_READ_BYTE_DATA
    with pytest.raises(OSError, match="byte-data"):
        claim()


def test_a_forbidden_node_points_at_udev(claim, adapter):
    def refuse(self, path):
        raise PermissionError(errno.EACCES, "")

    adapter.open = refuse
    with pytest.raises(PermissionError, match=r"root.*udev"):
        claim()


def test_a_missing_node_or_an_ordinary_file_is_explained(platform, lay):
    with pytest.raises(FileNotFoundError, match="load i2c-dev"):
        platform.open_device(BUS, 0x51)
    with pytest.raises(FileNotFoundError, match="load i2c-dev"):
        platform.open_device(BusRef("adapter", "any"), 0x51)
    lay("dev", **{"i2c-1": ""})
    with pytest.raises(OSError, match="not an I2C bus"):
        platform.open_device(BUS, 0x51)


@pytest.fixture
def find(lay, tmp_path):
    """Twin adapters. The first has a mux, whose channels have a node, none and their parent's."""
    for folder, name, node in [
        ("a/i2c-1", "DesignWare", "soc/i2c@1000"),
        ("b/i2c-2", "DesignWare", "soc/i2c@2000"),
        ("a/i2c-1/i2c-10", "i2c-1-mux (chan_id 0)", "soc/i2c@1000/mux@70/i2c@0"),
        ("a/i2c-1/i2c-11", "i2c-1-mux (chan_id 1)", None),
        ("a/i2c-1/i2c-12", "i2c-1-mux (chan_id 2)", "soc/i2c@1000"),
    ]:
        device = lay(f"sys/devices/{folder}")
        if node:
            lay(device, of_node=lay(f"sys/firmware/devicetree/base/{node}"))
        entry = lay(device / "i2c-dev" / device.name, name=name, device=device)
        lay("sys/class/i2c-dev", **{device.name: entry})
    return lambda *bus: os.path.relpath(i2c.find_bus(BusRef(*bus), str(tmp_path)), tmp_path)


@pytest.mark.parametrize(
    ("by", "value", "node"),
    [
        ("adapter", "i2c-1-mux (chan_id 1)", "dev/i2c-11"),
        ("of_node", "/soc/i2c@1000", "dev/i2c-1"),
        ("of_node", "i2c@1000", "dev/i2c-1"),
        ("of_node", "/proc/device-tree/soc/i2c@2000/", "dev/i2c-2"),
        ("of_node", "mux@70/i2c@0", "dev/i2c-10"),
        ("path", "/dev/unknown-to-sysfs", "dev/unknown-to-sysfs"),
    ],
)
def test_a_bus_is_found(find, by, value, node):
    assert find(by, value) == node


def test_an_ambiguous_or_unknown_bus_lists_the_candidates(find):
    with pytest.raises(OSError, match=r"matches /dev/i2c-1 .*, /dev/i2c-2 "):
        find("adapter", "DesignWare")
    with pytest.raises(FileNotFoundError, match="/soc/i2c@2000"):
        find("of_node", "c@2000")


@pytest.mark.parametrize(
    ("module", "heavy"),
    [("i2c", {"asyncio", "dataclasses", "glob", "logging", "pathlib"}), ("linux", {"gpiod"})],
)
def test_start_up_imports_nothing_that_it_does_not_need(module, heavy):
    script = f"import sys, ccfld.hardware.{module}; print(*sys.modules)"
    # Without site, whose .pth files import what they like.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    loaded = subprocess.check_output([sys.executable, "-Sc", script], env=environment, text=True)
    assert heavy.isdisjoint(loaded.split())
