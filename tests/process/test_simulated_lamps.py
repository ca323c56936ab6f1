import pytest


def test_a_user_changes_the_simulated_lamps(daemon):
    daemon.ccflctl("set", "100%")
    daemon.ccflctl("sim", "lamps", "output_percent=[90, 70]", "shortest_burst=soft-start")
    assert daemon.lights() == pytest.approx([0.9, 0.7])

    daemon.ccflctl("sim", "lamps", "output_percent=100")
    daemon.ccflctl("set", "0")
    assert daemon.lights() == pytest.approx([0.0512 * 0.35] * 2, rel=0.001)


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
