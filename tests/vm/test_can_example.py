"""The client in examples/can, installed as its README says, on the kernel's own CAN sockets."""

import base64
import io
import tarfile
from importlib.metadata import distribution

import pytest
from machine import HERE, eventually
from packaging.requirements import Requirement

pytestmark = pytest.mark.xdist_group("first")

EXAMPLE = HERE.parent.parent / "examples/can"
# Each is the data of the message Body in car.dbc. Its wheel is at 21 for a factor of 1.
NIGHT_WITH_THE_WHEEL_DOWN, DAY, IGNITION_OFF = "23 01 00", "13 15 00", "11 15 00"


def with_requirements(name):
    yield (found := distribution(name))
    for requirement in map(Requirement, found.requires or []):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            yield from with_requirements(requirement.name)


def archive():
    """The example and its libraries, which Debian 12 lacks. Their bytecode saves the guest time."""
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz", compresslevel=1) as tar:
        tar.add(EXAMPLE, ".")
        for file in {file for library in with_requirements("cantools") for file in library.files}:
            if file.parts[0] != ".." and file.locate().exists():
                tar.add(file.locate(), f"libraries/{file}")
    return base64.b64encode(content.getvalue()).decode()


@pytest.fixture
def client(car):
    car.run("mkdir /opt/can; base64 -d | tar -xz -C /opt/can; chmod -R a+rX /opt/can", archive())
    car.machine.write(
        "/run/systemd/system/ccfld-can.service.d/test.conf",
        "[Service]\nEnvironment=PYTHONPATH=/usr/lib/ccfld:/opt/can/libraries",
    )
    car.run(
        "cd /opt/can; useradd --system ccfld-can; install -D -t /usr/local/bin ccfld_can.py;"
        "install -D -m 644 -t /etc/ccfld/can car.toml car.dbc;"
        "install -m 644 ccfld-can.service /etc/systemd/system; systemctl enable --now ccfld-can;"
        "ip link add can0 up type vcan"
    )
    yield
    print(car.journal("--unit=ccfld-can"))  # shown if the test has failed
    car.run("systemctl disable --now ccfld-can; ip link delete can0; rm -r /etc/ccfld/can")
    car.call("SetNight", "b", "false")


def test_frames_on_vcan_dim_and_blank_the_lamps(car, client):
    def after_frames(data, **wanted):
        def check():
            car.run(f"python3 -IS /opt/test/send_frame.py can0 200 '{data}'")
            assert {name: car.get(name) for name in wanted} == wanted

        eventually(check)

    lamp = car.board.lamp("upper")
    by_day = lamp.drive

    after_frames(NIGHT_WITH_THE_WHEEL_DOWN, Scales=[["wheel", 0.25]], Night=True)
    assert 0 < lamp.drive < by_day

    after_frames(IGNITION_OFF, State="off")
    assert not lamp.lit

    after_frames(DAY, State="lit", ActualBrightness=500, Night=False)
    assert lamp.drive == by_day
