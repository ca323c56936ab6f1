import json
import os
import subprocess

from support.daemon import BIN, ROOT, DaemonProcess, run, wait_for


def test_it_finds_the_private_bus_of_a_plain_simulation(tmp_path_factory):
    env = {k: v for k, v in os.environ.items() if k != "CCFLD_BUS"}
    env["XDG_RUNTIME_DIR"] = str(tmp_path_factory.mktemp("run"))
    command = [BIN / "ccfld", "--simulate"]
    with subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True) as daemon:
        try:
            assert any("ready" in line for line in daemon.stderr)
            run(BIN / "ccflctl", "set", "40%", env=env)
            status = run(BIN / "ccflctl", "status", env=env)
        finally:
            daemon.terminate()

    assert status.stdout.startswith("main: lit at 40%, as a user set it")
    assert daemon.returncode == 0


def test_levels_percentages_and_steps(daemon, ctl):
    for line, level in ("25%", 250), ("+10%", 350), ("-10%", 250), ("-50", 200), ("12.5%", 125):
        ctl(f"set {line}")
        assert ctl("get") == f"{level}\n"
    assert ctl("get --percent") == "12.5%\n"

    ctl("set +100% --fade 60000")
    assert "fading to 100%" in ctl("status")
    for bad in "101%", "1001", "bright", "4e2", "400 --fade -1":
        ctl(f"set {bad}", code=2)
    assert "60000" in ctl("set 5 --fade 60001", code=1)


def test_status_says_why(daemon, ctl):
    assert "that it started with" in ctl("status")
    ctl("night on")
    assert (ctl("night"), "at the night level" in ctl("status")) == ("on\n", True)
    ctl("auto on")
    wait_for(lambda: "following the ambient light" in ctl("status"))
    ctl("off")
    assert ctl("status").startswith("main: off, switched off")
    ctl("on")
    ctl("set 100%")
    ctl("sim temperature 95")
    wait_for(lambda: "capped because the display is hot" in ctl("status"))


def test_what_auto_mode_has_learned_is_shown_and_reset(daemon, ctl):
    assert ctl("auto show") == "main: auto mode is off\n  nothing learned\n"
    ctl("sim lux 100")
    ctl("auto on")
    wait_for(lambda: "auto mode is on, 40% at 100 lux" in ctl("auto show"))
    ctl("set 55%")
    wait_for(lambda: "learned: 55% at 100 lux" in ctl("auto show"))
    assert "a learned point, 15% above the configured curve" in ctl("status")
    [display] = json.loads(ctl("status --json"))["displays"]
    assert display["learned_curve"] == [{"lux": 100, "level": 550}]

    ctl("auto reset")
    assert (ctl("auto"), ctl("get")) == ("on\n", "400\n")
    assert "nothing learned" in ctl("auto show")
    assert "learned" not in ctl("status")


def test_faults_as_text_and_as_json(daemon, ctl):
    assert ctl("faults") == "no faults\n"
    ctl("sim overcurrent lower")
    wait_for(lambda: "main/lower: overcurrent" in ctl("faults"))

    [fault] = json.loads(ctl("faults --json"))["faults"]
    assert (fault["controller"], fault["kind"], fault["state"]) == (
        "lower",
        "overcurrent",
        "locked-out",
    )
    [display] = json.loads(ctl("status --json"))["displays"]
    assert (display["state"], display["actual_brightness"]) == ("degraded", 800)
    assert display["faults"] == [{"controller": "lower", "kind": "overcurrent"}]
    assert display["controllers"][1]["registers"]["F4"] == 0x0D
    _, lower = json.loads(ctl("lamps --json"))["controllers"]
    assert (lower["strikes"], lower["fault_history"][0]["kind"]) == (1, "overcurrent")

    ctl("sim repair")
    ctl("clear-faults")
    assert ctl("faults") == "no faults\n"
    assert "upper, lower" in ctl("sim open middle", code=1)


def test_several_displays_and_the_radio(bus, tmp_path, ctl):
    options = "--simulate", "--config", ROOT / "config/cluster-and-centre.toml"
    with DaemonProcess(bus.address, tmp_path, *options):
        assert "cluster, centre" in ctl("set 5", code=1)
        assert "cluster, centre" in ctl("get -d rear", code=1)
        assert ctl("tune -d centre 1040kHz") != "lamp frequency step: +0%\n"
        assert ctl("tune -d centre off") == "lamp frequency step: +0%\n"
        assert ctl("tune -d centre --step -3") == "lamp frequency step: -3%\n"
        assert "spread spectrum" in ctl("tune -d cluster 999k", code=1)
        assert "give a unit" in ctl("tune -d centre 999", code=2)


def test_hold_lasts_for_its_command_and_passes_on_its_exit_code(daemon):
    inner = f"{BIN}/ccflctl --bus {daemon.address} status; exit 7"
    held = daemon.ccflctl("hold", "--max", "10%", "--", "sh", "-c", inner, check=False)

    assert (held.returncode, 'lit at 10%, held down by "sh"' in held.stdout) == (7, True)
    wait_for(lambda: daemon.get("ActualBrightness") == 800)


def test_without_a_daemon_it_says_how_to_get_one(ctl):
    assert "ccfld --simulate" in ctl("status", code=1)
