"""Debian in QEMU, with no network: boot it, run commands in it, suspend and reboot it."""

import itertools
import json
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

from guests import GUEST, HERE

# Far more than anything needs, since an emulated guest on a busy host is very slow.
PATIENCE_S = 300

_UNWANTED_UNITS = (
    *("getty.target", "timers.target", "systemd-binfmt.service", "dev-hugepages.mount"),
    *("proc-sys-fs-binfmt_misc.automount", "sys-kernel-debug.mount", "sys-kernel-tracing.mount"),
)
_KERNEL_ARGUMENTS = [
    GUEST.kernel_arguments,
    "quiet mitigations=off cryptomgr.notests no_timer_check nowatchdog",
    "systemd.unit=multi-user.target systemd.wants=agent.service",
    f"systemd.default_timeout_start_sec={PATIENCE_S}",
    *(f"systemd.mask={unit}" for unit in _UNWANTED_UNITS),
]


class Result(NamedTuple):
    code: int
    output: str


def eventually(check, patience_s=PATIENCE_S / 2):
    """Call `check` until its assertions hold, and return what it returns."""
    start = time.monotonic()
    while True:
        try:
            return check()
        except AssertionError:
            if (waited_s := time.monotonic() - start) > patience_s:
                raise
        time.sleep(min(0.1 + waited_s / 4, 2))  # asking takes the guest's only processor


class Machine:
    """`files` appear in the guest's /opt/test. `wires` is the socket that leads to the board."""

    def __init__(self, folder, files):
        image = Path(_output(HERE / "build-image"))
        self._console = folder / "console"
        self._monitor, guest_monitor = socket.socketpair()
        self._ids = itertools.count()
        self.wires, guest_wires = socket.socketpair()
        self._agent, guest_agent = socket.socketpair()
        self._answers = self._agent.makefile()
        ports = {"wires": guest_wires.fileno(), "agent": guest_agent.fileno()}
        command = [
            GUEST.qemu,
            *("-accel", "tcg", "-nodefaults", "-nic", "none", "-display", "none"),
            *("-serial", f"file:{self._console}"),
            *("-kernel", image / "vmlinuz", "-initrd", _build_initramfs(image, folder, files)),
            *("-append", " ".join(_KERNEL_ARGUMENTS)),
            *("-drive", f"file={image}/root.img,format=raw,if=virtio,snapshot=on"),
            *("-device", "virtio-serial"),
            *("-chardev", f"socket,id=monitor,fd={guest_monitor.fileno()}", "-mon", "monitor"),
            *GUEST.hardware(image, folder),
        ]
        for name, fd in ports.items():
            command += ["-chardev", f"socket,id={name},fd={fd}"]
            command += ["-device", f"virtserialport,chardev={name},name={name}"]
        with guest_wires, guest_agent, guest_monitor:
            # setpriv ends QEMU with us, even if we are killed.
            self._qemu = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *command],
                stdin=subprocess.DEVNULL,
                pass_fds=[*ports.values(), guest_monitor.fileno()],
            )

    def wait_for_boot(self):
        self._answer("booted", 3 * PATIENCE_S)  # it may have an image to finish first

    def attempt(self, command, input=""):
        """Run a bash command as root."""
        answer = self._answer(self._begin(command, input))
        return Result(answer["code"], answer["output"].strip())

    def run(self, command, input=""):
        """The output of a command that has to succeed."""
        code, output = self.attempt(command, input)
        assert code == 0, f"`{command}` exited with {code}:\n{output}"
        return output

    def write(self, path, text):
        command = f"install -D -m 644 /dev/stdin {path}"
        if GUEST.read_only and path.startswith("/etc/"):
            command = f"mount -o remount,rw /; {command}; mount -o remount,ro /"
        self.run(command, text)

    def suspend(self, while_asleep):
        """Suspend to RAM behind logind's back, and return once the guest has woken."""

        def is_asleep():
            assert "suspended" in self._status(), "the guest does not suspend"

        request = self._begin("echo deep > /sys/power/mem_sleep; echo mem > /sys/power/state")
        eventually(is_asleep)
        try:
            while_asleep()
        finally:
            self._monitor.sendall(b"system_wakeup\n")
            answer = self._answer(request)
        assert answer["code"] == 0, answer["output"]

    def _status(self):
        self._monitor.settimeout(PATIENCE_S)
        self._monitor.sendall(b"info status\n")
        with self._monitor.makefile(errors="replace") as lines:
            return next(line for line in lines if line.startswith("VM status"))

    def reboot(self, while_down):
        def resets():
            return self._console.read_bytes().count(b"reboot: Restarting system")

        def has_reset():
            assert resets() > before, "the guest does not shut down"

        before = resets()
        # The agent may be stopped before it answers, so only its next greeting is waited for.
        self._begin("systemctl reboot")
        eventually(has_reset, PATIENCE_S)
        while_down()
        self.wait_for_boot()

    def close(self):
        self._qemu.kill()
        self._qemu.wait()
        self._answers.close()
        self._agent.close()
        self._monitor.close()

    def _begin(self, command, input=""):
        request = {"id": next(self._ids), "command": command, "input": input}
        self._agent.sendall(json.dumps(request).encode() + b"\n")
        return request["id"]

    def _answer(self, wanted_id, patience_s=PATIENCE_S):
        self._agent.settimeout(patience_s)
        try:
            for line in self._answers:
                if (answer := json.loads(line))["id"] == wanted_id:
                    return answer
        except TimeoutError:
            pass
        console = self._console.read_text(errors="replace")[-4000:]
        raise RuntimeError(f"The guest does not answer. Its console ends:\n{console}")


def _build_module(image, source, folder):
    shutil.copytree(source, folder)
    _output("make", "-C", f"{image}/headers/", f"M={folder}", "CONFIG_DEBUG_INFO_BTF_MODULES=")
    return next(folder.glob("*.ko"))


def _build_initramfs(image, folder, files):
    simboard = _build_module(image, HERE / "kernel", folder / "simboard")
    backlight = _build_module(image, HERE.parent.parent / "kernel", folder / "backlight")
    others = [_build_module(image, source, folder / source.name) for source in GUEST.modules]
    scripts = [*HERE.glob("guest/*.py"), HERE / "guest/add-users"]

    root = folder / "initramfs"
    shutil.copytree(image / "boot-modules", root / "modules")
    contents = {
        "": [HERE / "guest/init"],
        "bin": [image / "busybox"],
        "modules": [simboard],
        "overlay/etc/systemd/system": HERE.glob("guest/*.service"),
        "overlay/opt/test": [*scripts, backlight, *others, *GUEST.files, *files],
    }
    if GUEST.read_only:
        (root / "read-only").touch()
    for path, sources in contents.items():
        (root / path).mkdir(parents=True, exist_ok=True)
        for source in sources:
            shutil.copy(source, root / path)
    archive = "chmod -R a+rX,go-w . && find . | cpio --quiet -o -H newc -R 0:0 -O ../initramfs.cpio"
    _output("sh", "-c", archive, cwd=root)
    return folder / "initramfs.cpio"


def _output(*command, cwd=None):
    # What the outer make passes down is not meant for the kernel's.
    environment = {name: value for name, value in os.environ.items() if name != "MAKEFLAGS"}
    result = subprocess.run(
        command, cwd=cwd, env=environment, stdout=subprocess.PIPE, text=True, check=True
    )
    return result.stdout.strip()
