"""Whatever was written against a release, or stored by one, keeps working.

The fixtures come from running each release: see `record.py`. Mend a failure in the code.
"""

import json
import re
import runpy
import shutil
import tomllib

import pytest

from ccfld.config.load import load
from ccfld.tools.scenario import load as scenarios
from release import surface
from release.surface import BOARDS, RELEASES, ccflctl, provision, shape

SCANNING = BOARDS / "tv-scanning.toml"
TABLES = {"lamps", "photodiode"}
POLICIES = "overdrive", "thermal", "ambient", "recovery", "radio"


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


def each(pattern):
    paths = [path for release in RELEASES for path in sorted(release.glob(pattern))]
    return pytest.mark.parametrize(
        "path", paths, ids=lambda p: str(p.relative_to(BOARDS.parents[1]))
    )


def results(release):
    return read_json(release / "results.json")


def recorded(release, name):
    return set((release / f"{name}.txt").read_text("utf-8").splitlines())


def images(document, key):
    return {chip["name"]: chip[key] for chip in document["controllers"]}


def read_json(path):
    return json.loads(path.read_text("utf-8"))


@pytest.mark.parametrize("observe", surface.SURFACES)
def test_all_that_it_offered_is_still_there(release, observe, tmp_path):
    then = recorded(release, observe.__name__)

    assert then
    assert sorted(then - observe(tmp_path)) == []


def test_its_example_of_the_simulator_runs(release):
    assert runpy.run_path(str(release / "simulator-example.txt"))["board"].lamp("upper").lit


@each("boards/*.toml")
def test_its_configurations_give_new_chips_the_same_bytes(path, tmp_path):
    assert ccflctl("check", path)[0] == 0
    assert surface.new_chips(path, tmp_path) == results(path.parents[1])["new_chips"][path.name]


def test_each_of_its_keys_is_in_a_configuration_that_is_tested(release):
    texts = [path.read_text("utf-8") for r in RELEASES for path in r.glob("boards/every-*.toml")]
    words = set(re.findall(r"\w+", " ".join(texts)))

    assert {path.rpartition(".")[2] for path in recorded(release, "configuration_keys")} <= words


def test_its_policy_keys_keep_their_values():
    path = BOARDS / "every-key.toml"
    stated = tomllib.loads(path.read_text("utf-8"))["display"]["cluster"]
    display = load(path).display["cluster"]

    for table in POLICIES:
        loaded = {key: getattr(getattr(display, table), key) for key in stated[table]}
        assert json.loads(json.dumps(loaded)) == stated[table]
    numbers = {key: value for key, value in stated.items() if isinstance(value, int)}
    assert {key: getattr(display, key) for key in numbers} == numbers


@each("boards/scenarios/*.toml")
def test_its_scenarios_open_whole(path):
    stated = tomllib.loads(path.read_text("utf-8"))

    script = scenarios.load(path).script

    for table in "event", "expect":
        for given, loaded in zip(stated.get(table, ()), getattr(script, table), strict=True):
            plain = {key: value for key, value in given.items() if key not in TABLES}
            assert {key: getattr(loaded, key) for key in plain} == plain
            assert all(getattr(loaded, key) for key in given.keys() & TABLES)


def test_a_scenario_with_every_key_still_meets_its_expectations():
    code, text = ccflctl("simulate", BOARDS / "scenarios/every-key.toml")

    assert (code, "4 of 4 expectations met" in text) == (0, True), text


def test_its_state_opens_whole_and_is_saved_so_that_it_can_open_it_again(release, tmp_path):
    then = read_json(release / "state/state.json")

    assert surface.remembered(release, tmp_path) == results(release)["remembered"]

    assert not [*tmp_path.glob("state/*.damaged-*"), *tmp_path.glob("state/*.newer-*")]
    now = read_json(tmp_path / "state/state.json")
    assert now["version"] == then["version"]
    keys_now, keys_then = ({f.partition(":")[0] for f in shape(s, "")} for s in (now, then))
    assert keys_now <= keys_then  # it sets aside a file with a key that it does not know
    assert now["displays"]["main"]["learned"] == then["displays"]["main"]["learned"] != []
    for name, counters in then["controllers"].items():
        for key in "lit_s", "overdrive_s", "strikes", "cold_strikes":
            assert now["controllers"][name][key] >= counters[key]


def test_its_simulated_eeprom_opens_and_its_backup_restores(release, tmp_path):
    folder = shutil.copytree(release / "provisioned", tmp_path / "state")
    backup = folder / "backups/0001.json"

    checked = provision(SCANNING, folder)
    assert checked["result"] == "matches"
    assert images(checked, "found") == images(read_json(backup), "wanted")

    assert provision(SCANNING, folder, "--write", "--restore", backup)["result"] == "written"
    assert images(provision(SCANNING, folder), "found") == images(read_json(backup), "found")


def test_a_run_that_it_left_unfinished_is_finished(release, tmp_path):
    folder = shutil.copytree(release / "interrupted", tmp_path / "state")
    note = read_json(folder / "provisioning.json")

    finished = provision(SCANNING, folder, "--write")

    assert "backups/0001.json" in finished["controllers"][0]["notes"][0]
    assert images(provision(SCANNING, folder), "found") == images(note, "wanted")
    assert not (folder / "provisioning.json").exists()
