"""What the first release does not know is saved beside its file, and comes back."""

import json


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
