"""How the two guests differ. The environment's GUEST chooses one."""

import os
import subprocess
from pathlib import Path

HERE = Path(__file__).parent


class Amd64:
    """A PC with the host's Debian release, on which the tests install the package."""

    qemu = "qemu-system-x86_64"
    debian = ""
    # slub_debug makes a module's use of freed memory show. The console keeps off the framebuffer.
    kernel_arguments = "console=ttyS0 slub_debug=P,kmalloc-192 fbcon=map:9"
    read_only = False
    modules = (HERE / "framebuffer",)
    files = ()

    def runs(self, test):
        return not test.path.name.startswith("test_arm_")

    def hardware(self, image, folder):
        return ["-machine", "q35", "-cpu", "qemu64,+rdrand", "-m", "1024"]


class Armhf:
    """A head unit's image: a device tree, a read-only root, a late /var/lib and BusyBox."""

    qemu = "qemu-system-arm"
    debian = "13"
    kernel_arguments = "console=ttyAMA0 norandmaps init_on_alloc=0"  # both save time
    read_only = True
    modules = (HERE / "armhf/kernel",)
    files = (HERE / "armhf/finish-image", HERE / "armhf/var-volatile-lib.service")

    def runs(self, test):
        return test.path.name.startswith("test_arm_") or test.get_closest_marker("also_on_arm")

    def hardware(self, image, folder):
        # Debian's armmp kernel cannot reach a PCI bus above 4 GiB, and is slow with more memory.
        board = ["-machine", "virt,highmem=off", "-m", "704"]
        tree = folder / "board.dtb"
        _output(self.qemu, *board, "-nodefaults", "-display", "none", "-machine", f"dumpdtb={tree}")
        source = _output("dtc", "-q", "-O", "dts", tree) + (HERE / "armhf/board.dtsi").read_text()
        _output("dtc", "-q", "-o", tree, input=source)
        data = f"file={image}/data.img,format=raw,if=virtio,snapshot=on"
        # QEMU is so slow at 32-bit ARM that in real time the guest's own time limits would expire.
        clock = ["-icount", "shift=2"]
        return [*board, *clock, "-dtb", tree, "-drive", data, "-device", "virtio-rng"]


def _output(*command, input=""):
    return subprocess.check_output(command, input=input, text=True)


GUEST = {"amd64": Amd64, "armhf": Armhf}[os.environ.get("GUEST") or "amd64"]()
