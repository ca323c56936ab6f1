"""The light comes, and no state is lost, whatever /var/lib is when the unit starts."""

import pytest
from machine import eventually

pytestmark = pytest.mark.xdist_group("second")

SAVED = 370
REAL = "/run/real-var-lib"
EMPTY_AND_READ_ONLY = "mount -t tmpfs -o ro,mode=755 empty /var/lib"


@pytest.fixture
def stopped(car):
    """A level is saved, the chips remember nothing, and the test may mount over /var/lib."""

    def mounts():
        return car.attempt("findmnt --noheadings --mountpoint /var/lib").output.splitlines()

    car.call("SetBrightness", "u", SAVED)
    car.saved_drive = car.board.lamp("upper").drive
    car.stop()
    car.board.brown_out()
    before = mounts()
    car.run(f"mkdir -p {REAL}; mount --bind /var/lib {REAL}; mount --make-private {REAL}")
    yield car
    car.stop()
    while len(mounts()) > len(before):
        car.run("umount /var/lib")
    car.run(f"umount {REAL}; systemctl reset-failed")


def dims(vm):
    vm.call("SetBrightness", "u", 1000)
    assert vm.board.lamp("upper").drive == pytest.approx(1)


def saves(vm, level):
    vm.call("SetBrightness", "u", level)
    eventually(lambda: vm.run(f"""grep -E '"day_level": ?{level}' /var/lib/ccfld/state.json"""))


def test_a_read_only_folder_still_gives_the_saved_level(stopped):
    stopped.run(f"mount --bind -o ro {REAL} /var/lib")

    stopped.start()

    stopped.wait_for(State="lit", ActualBrightness=SAVED)
    assert stopped.board.lamp("upper").drive == stopped.saved_drive
    dims(stopped)
    stopped.wait_for_journal("Read-only file system")
    assert stopped.attempt("systemctl is-failed ccfld-state").output == "inactive"


def test_a_disk_too_full_for_the_folder_costs_no_light(stopped):
    stopped.run("mount -t tmpfs -o nr_inodes=1,mode=755 full /var/lib")

    stopped.start()

    stopped.wait_for(State="lit")
    dims(stopped)
    stopped.wait_for_journal("No space left on device", "--unit=ccfld-state")


def test_the_light_comes_with_no_folder_and_state_that_is_mounted_later_is_taken_up(stopped):
    stopped.run(EMPTY_AND_READ_ONLY)
    stopped.start()
    stopped.wait_for(State="lit")
    pid = stopped.service("MainPID")
    assert stopped.get("Brightness") != SAVED

    stopped.run(f"mount --bind {REAL} /var/lib")

    stopped.wait_for(ActualBrightness=SAVED)
    assert stopped.board.lamp("upper").drive == stopped.saved_drive
    saves(stopped, 620)
    assert stopped.service("MainPID") == pid


def test_a_folder_that_root_made_while_provisioning_becomes_the_daemons(stopped):
    stopped.run("mount -t tmpfs -o mode=755 new /var/lib; mkdir -m 700 /var/lib/ccfld")

    stopped.start()

    saves(stopped, 620)
