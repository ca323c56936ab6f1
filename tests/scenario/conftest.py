import csv
from typing import NamedTuple

import pytest

from ccfld.cli.main import main


class Done(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def ccflctl(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda *words: Done(main([str(word) for word in words]), *capsys.readouterr())


@pytest.fixture
def simulate(ccflctl, tmp_path):
    def run(text, *options):
        (tmp_path / "s.toml").write_text(text, encoding="utf-8")
        return ccflctl("simulate", "s.toml", *options)

    return run


@pytest.fixture
def samples(simulate, tmp_path):
    """Run a scenario, and return its CSV's rows by their time."""

    def run(text, *options):
        done = simulate(text, "--csv", "out.csv", *options)
        assert done.code == 0, done
        with open(tmp_path / "out.csv", encoding="utf-8") as file:
            return {float(row["time_s"]): row for row in csv.DictReader(file)}

    return run
