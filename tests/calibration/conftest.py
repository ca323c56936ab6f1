import itertools
from dataclasses import replace

import pytest

from ccfld.cli.main import main
from ccfld.simulator.spec import LampSpec, PhotodiodeSpec
from support.boards import Bench


class CalibratedBench(Bench):
    """A `Fixture` in virtual time."""

    def fix_codes(self, burst, current, owner=":1.7"):
        self.call(self.controls().fix_codes, owner, burst, current)

    def sample(self):
        return self.call(self.controls().sample, ":1.7")

    def now(self):
        return self.clock.now()

    def sleep(self, seconds):
        self.run_for(seconds)

    @property
    def display(self):
        return self.config.display["main"]


@pytest.fixture
def make(tmp_path):
    benches, numbers = [], itertools.count()

    def make(text, lamps=None, photodiode=None, celsius=25):
        def change(spec):
            own = {"lamps": lamps or LampSpec(), "photodiode": photodiode or PhotodiodeSpec()}
            return replace(spec, panels=(replace(spec.panels[0], **own),))

        benches.append(bench := CalibratedBench(text, tmp_path / f"state{next(numbers)}", change))
        bench.board.set_temperature(celsius, soak=True)
        bench.start()
        return bench

    yield make
    for bench in benches:
        bench.kill()
        assert bench.board.misuse == []


@pytest.fixture
def calibrate(tmp_path, monkeypatch, capsys):
    """Run `ccflctl calibrate` on the board `text`, with a CSV of each list of rows or text."""
    monkeypatch.chdir(tmp_path)

    def run(text, *sheets, options=(), code=0):
        (tmp_path / "board.toml").write_text(text)
        for number, sheet in enumerate(sheets):
            if not isinstance(sheet, str):
                lines = [sheet[0], *(map(str, row.values()) for row in sheet)]
                sheet = "\n".join(map(",".join, lines))
            (tmp_path / f"{number}.csv").write_text(sheet, encoding="utf-8")
        files = [f"{number}.csv" for number in range(len(sheets))]
        result = main(["calibrate", "--config", "board.toml", "--csv", *files, *options])
        printed = capsys.readouterr()
        assert result == code, printed.err
        return printed

    return run
