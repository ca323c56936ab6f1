"""The Debian package and `ccflctl install`, on a running system."""

import pytest
from headunit import config

pytestmark = pytest.mark.xdist_group("first")

UNIT_FILE = "/usr/lib/systemd/system/ccfld.service"


def test_on_a_bare_system_the_package_says_what_to_do_next(vm):
    assert "describe the board in /etc/ccfld/ccfld.toml" in vm.installation
    assert vm.service("UnitFileState") == "enabled"
    # The guest's dpkg is told to leave those two folders out.
    assert vm.run("dpkg --verify ccfld | grep -vE '/usr/share/(doc|man)/' || true") == ""


def test_uninstall_leaves_the_packages_files_to_apt(vm):
    code, output = vm.attempt("ccflctl uninstall")

    assert code == 1
    assert "apt" in output
    vm.run(f"test -f {UNIT_FILE}")


@pytest.fixture
def unpackaged(car):
    """The programs in a folder with an awkward name, as pip might leave them, and no package."""
    car.run(
        "mkdir -p '/opt/100% ccfld/bin'; cd '/opt/100% ccfld'; cp -a /usr/lib/ccfld lib;"
        'for p in ccfld ccflctl; do sed "s|/usr/lib/ccfld|$PWD/lib|" /usr/bin/$p > bin/$p; done;'
        "chmod +x bin/*; dpkg --purge ccfld"
    )
    yield car
    car.run("rm -r '/opt/100% ccfld'")
    if car.attempt("test -e /usr/bin/ccfld").code:
        car.install_package()


def test_either_way_of_installing_starts_a_configured_board_and_removal_keeps_it_lit(unpackaged):
    vm, ccflctl = unpackaged, "'/opt/100% ccfld/bin/ccflctl'"
    assert vm.service("LoadState") == "not-found"

    vm.run(f"{ccflctl} install")
    vm.wait_for(State="lit", Faults=[])
    assert vm.service("UnitFileState") == "enabled"

    with vm.no_blink():
        vm.run(f"{ccflctl} uninstall")
    assert (vm.service("LoadState"), vm.service("MainPID")) == ("not-found", "0")
    assert vm.run("cat /etc/ccfld/ccfld.toml") == config("car").strip()

    vm.install_package()
    vm.wait_for(State="lit", Faults=[])
