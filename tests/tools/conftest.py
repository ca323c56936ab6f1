import pytest

from ccfld.cli.main import main


@pytest.fixture
def ccflctl(capsys, tmp_path):
    """Runs on a bus that does not exist, unless given another, so no daemon is found."""

    def run(*words, bus=f"unix:path={tmp_path}/no-bus"):
        code = main(["--bus", bus, *map(str, words)])
        return code, *capsys.readouterr()

    return run
