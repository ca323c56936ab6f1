import json

import pytest


def test_a_user_changes_the_simulated_lamps(daemon):
    daemon.ccflctl("set", "100%")
    daemon.ccflctl("sim", "lamps", "output_percent=[90, 70]", "shortest_burst=soft-start")
    assert daemon.lights() == pytest.approx([0.9, 0.7])

    daemon.ccflctl("sim", "lamps", "output_percent=100")
    daemon.ccflctl("set", "0")
    assert daemon.lights() == pytest.approx([0.0512 * 0.35] * 2, rel=0.001)


def test_a_script_reads_the_simulated_lamps_as_json(daemon, ctl):
    ctl("set 100%")
    changed = json.loads(ctl("sim lamps --json output_percent=[90,70]"))["lamps"]
    assert [lamp["light"] for lamp in changed] == pytest.approx([0.9, 0.7])

    ctl("off")
    ctl("sim temperature -5 --soak")
    assert json.loads(ctl("sim lamps -d main --json"))["lamps"] == [
        {"display": "main", "controller": name, "channel": 1, "light": 0, "temperature_c": -5}
        for name in ("upper", "lower")
    ]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["lamps", "output_precent=5"], "did you mean output_percent?"),
        (["lamps", "output_percent=500"], "use 0 to 200"),
        (["lamps", "output_percent"], "like KEY=VALUE"),
        (["lamps", "-d", "rear", "output_percent=5"], 'no display "rear"'),
        (["photodiode", "state=asleep"], '"blind"'),
    ],
)
def test_a_bad_key_is_explained(daemon, words, complaint):
    done = daemon.ccflctl("sim", *words, check=False)

    assert done.returncode
    assert complaint in done.stderr
