"""An image may lack rich and shtab, and its Python may have no hashes but OpenSSL's."""

import os
import pty
import select
import subprocess
import sys

from support.daemon import DEADLINE_S, DaemonProcess, run

NO_EXTRAS = "rich", "shtab", "matplotlib"
BUILT_IN_HASHES = "_md5", "_sha1", "_sha2", "_sha256", "_sha512", "_sha3"


def without(modules, program):
    block = f"import sys; sys.modules.update(dict.fromkeys({modules}))"
    return sys.executable, "-c", f"{block}; from {program} import main; sys.exit(main())"


CCFLCTL = without(NO_EXTRAS, "ccfld.cli.main")


def on_a_terminal(*words, until):
    ours, theirs = pty.openpty()
    shown = ""
    options = {"stdout": theirs, "stderr": theirs, "env": os.environ | {"TERM": "xterm"}}
    with subprocess.Popen([*CCFLCTL, *words], **options) as process:
        while until not in shown and select.select([ours], [], [], DEADLINE_S)[0]:
            shown += os.read(ours, 4096).decode(errors="replace")
        process.terminate()
    os.close(ours)
    os.close(theirs)
    assert until in shown
    return shown


def test_the_daemon_and_the_everyday_commands_need_none_of_them(bus, tmp_path):
    launcher = without(NO_EXTRAS + BUILT_IN_HASHES, "ccfld.__main__")
    with DaemonProcess(
        "private", tmp_path, launcher=launcher, env={"XDG_RUNTIME_DIR": str(tmp_path)}
    ) as daemon:
        assert daemon.stop() == 0
    with DaemonProcess(bus.address, tmp_path, launcher=launcher):
        assert run(*CCFLCTL, "--bus", bus.address, "set", "321").returncode == 0
        assert "32.1%" in run(*CCFLCTL, "--bus", bus.address, "status").stdout
        assert "needs rich" in on_a_terminal("--bus", bus.address, "monitor", until="lit")


def test_a_scenario_runs_without_its_progress_bar():
    assert "Traceback" not in on_a_terminal("simulate", "cranking", until="expectations met")


def test_install_leaves_out_only_the_completion_and_uninstall_removes_an_earlier_one(tmp_path):
    script = tmp_path / "usr/share/bash-completion/completions/ccflctl"

    done = run(*CCFLCTL, "install", "--root", tmp_path, "--bindir", "/usr/bin")
    assert (done.returncode, "needs shtab" in done.stderr, script.exists()) == (0, True, False)
    assert (tmp_path / "usr/lib/systemd/system/ccfld.service").exists()

    script.parent.mkdir(parents=True)
    script.write_text("from an install that had shtab")
    assert run(*CCFLCTL, "uninstall", "--root", tmp_path).returncode == 0
    assert not script.exists()
