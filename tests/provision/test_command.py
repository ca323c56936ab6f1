import json
import os

import pytest

from ccfld.cli.main import main
from ccfld.config.load import load
from ccfld.errors import CcfldError
from ccfld.resources import resource
from ccfld.service.simulated import board_spec
from ccfld.service.simulated_eeprom import overlay
from ccfld.state.files import lock_state_dir

TV = str(resource("config/tv-scanning.toml"))


@pytest.fixture
def provision(tmp_path, capsys):
    def run(*words, config=TV):
        code = main(["provision", "--config", config, "--state-dir", str(tmp_path), *words])
        return code, *capsys.readouterr()

    return run


def test_the_simulated_chips_keep_what_was_written(provision, tmp_path):
    assert provision("--simulate")[0] == 0
    assert provision("--simulate", "--check")[0] == 3

    code, out, _ = provision("--simulate", "--write", "--serial-hex", "26-12-21")
    assert code == 0
    assert f"backup: {tmp_path}/backups/0001.json\nwrote 21 bytes, verified" in out

    assert provision("--simulate", "--write")[1].endswith("wrote 0 bytes\n")
    assert provision("--simulate", "--check")[0] == 0
    spec = overlay(board_spec(load(TV)), tmp_path)
    assert spec.panels[0].chips[0].eeprom[0xFD] == 0x26


def test_json_is_the_only_output_and_counts_the_bytes(provision):
    report = json.loads(provision("--simulate", "--write", "--json")[1])

    assert (report["result"], report["bytes_written"]) == ("written", 13)
    top = report["controllers"][0]
    assert {"setting": "dimming_receiver", "found": False, "wanted": True} in top["differences"]
    assert os.path.exists(report["backup"])


def test_simulating_alone_uses_the_embedded_board_and_a_temporary_folder(capsys):
    assert main(["provision", "--simulate", "--write"]) == 0

    out, err = capsys.readouterr()
    assert "upper: DS3881" in out
    assert "temporary folder" in err


def test_a_comparison_says_what_writing_would_need(provision):
    config = str(resource("config/one-lamp.toml"))

    code, out, _ = provision("--simulate", "--serial", "SN1", config=config)
    assert (code, "--confirm-part DS3881" in out) == (0, True)

    words = "--simulate", "--serial", "SN1", "--write"
    assert provision(*words, config=config)[0] == 4
    assert provision(*words, "--confirm-part", "ds3881e+", config=config)[0] == 0


def test_a_state_folder_in_use_is_a_refusal(provision, tmp_path):
    lock = lock_state_dir(tmp_path)
    code, out, err = provision("--simulate", "--write", "--json")
    os.close(lock)

    assert (code, json.loads(out)["result"]) == (4, "refused")
    assert str(tmp_path) in err


def test_a_missing_bus_and_a_missing_file_have_their_own_codes(provision, tmp_path):
    config = tmp_path / "board.toml"
    assert provision("--json", config=str(config))[0] == 1

    text = resource("config/one-lamp.toml").read_text("utf-8")
    config.write_text(text.replace("bus = 1", f'bus = "{tmp_path}/i2c-1"'), "utf-8")
    code, out, err = provision("--json", config=str(config))

    assert (code, json.loads(out)["result"]) == (5, "no-chip")
    assert "load i2c-dev" in err


@pytest.mark.parametrize("words", [("--serial", "Ä\x1b"), ("--serial-hex", "123")])
def test_a_bad_serial_is_a_usage_error(provision, words):
    with pytest.raises(SystemExit, match="2"):
        provision("--simulate", *words)


def test_a_damaged_simulated_eeprom_is_explained(tmp_path):
    (tmp_path / "simulated-eeprom.json").write_text('{"version": 1, "chips": {"a": "00"}}')

    with pytest.raises(CcfldError, match="delete it"):
        overlay(board_spec(load(TV)), tmp_path)


def test_a_good_unit_is_backed_up_with_no_write_and_restores_a_new_one(provision, tmp_path, capsys):
    provision("--simulate", "--write")
    eeprom = (tmp_path / "simulated-eeprom.json").read_bytes()

    report = json.loads(provision("--simulate", "--backup", "--json")[1])
    assert (report["backup"], report["bytes_written"]) == (f"{tmp_path}/backups/0002.json", 0)
    assert provision("--simulate", "--backup", str(good := tmp_path / "good.json"))[0] == 0
    assert (tmp_path / "simulated-eeprom.json").read_bytes() == eeprom

    (tmp_path / "simulated-eeprom.json").unlink()
    assert provision("--simulate", "--write", "--restore", str(good))[0] == 0
    assert (tmp_path / "simulated-eeprom.json").read_bytes() == eeprom


def test_a_backup_replaces_no_file_and_goes_with_no_change(provision, tmp_path):
    (mine := tmp_path / "mine").write_text("mine")

    code, _, err = provision("--simulate", "--backup", str(mine))
    assert (code, "exists already" in err, mine.read_text()) == (1, True, "mine")
    assert provision("--simulate", "--backup", str(tmp_path / "no/folder"))[0] == 1
    assert provision("--simulate", "--backup", "--serial", "A")[0] == 1
