"""What the first release does not know is saved beside its file, and comes back."""

import json

from ccfld.state import format
from ccfld.state.format import FACTS_FILE, STATE_FILE, SavedController, State


class Later(SavedController):
    dents: int = 0


def test_a_new_field_goes_to_the_facts_file_and_not_to_the_state_file():
    state = State(displays={}, controllers={"upper": Later(strikes=2, dents=3)})

    files = format.split(state, {})

    assert files[FACTS_FILE]["controllers"]["upper"]["dents"] == 3
    assert "dents" not in files[STATE_FILE]["controllers"]["upper"]
    assert format.join(files).controllers["upper"].strikes == 2


def test_damaged_or_newer_facts_are_set_aside_and_cost_no_state(car):
    car.set_brightness(432)
    car.stop()
    (car.state_dir / "facts.json").write_text("{")
    (car.state_dir / "facts.copy.json").write_text('{"version": 2}')
    car.start()

    assert car["ActualBrightness"] == 432
    assert (car.state_dir / "facts.json.damaged-1").read_text() == "{"
    assert (car.state_dir / "facts.copy.json.newer-1").exists()
    assert json.loads((car.state_dir / "facts.json").read_text())["version"] == 1
