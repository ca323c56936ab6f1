import shutil

import pytest

from support.daemon import ROOT


@pytest.fixture
def car(tmp_path):
    """Copy the sample car, with these pieces of its TOML replaced, and return that file."""

    def car(changes=()):
        folder = shutil.copytree(ROOT / "examples/can", tmp_path / "car", dirs_exist_ok=True)
        text = (folder / "car.toml").read_text()
        for old, new in dict(changes).items():
            assert old in text
            text = text.replace(old, new)
        (folder / "car.toml").write_text(text)
        return folder / "car.toml"

    return car
