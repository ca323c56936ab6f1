"""Keep a simulated board's EEPROM in the state folder, so that what was provisioned lasts."""

import json
import os
from dataclasses import replace
from pathlib import Path

from ccfld.chips.registers import EEPROM
from ccfld.config.files import read_bytes
from ccfld.errors import CcfldError
from ccfld.simulator.board import Board
from ccfld.simulator.spec import BoardSpec, ChipSpec
from ccfld.state.files import write_atomically

FILE_NAME = "simulated-eeprom.json"
_VERSION = 1


def overlay(spec: BoardSpec, state_dir: Path) -> BoardSpec:
    """`spec`, with the saved EEPROM in each chip that has one. Raises `CcfldError`."""
    saved = _load(state_dir)

    def fitted(chip: ChipSpec) -> ChipSpec:
        return replace(chip, eeprom=saved.get(_socket(chip), chip.eeprom))

    panels = (replace(panel, chips=tuple(map(fitted, panel.chips))) for panel in spec.panels)
    return replace(spec, panels=tuple(panels))


def save(board: Board, state_dir: Path) -> None:
    """The caller holds the folder's lock. Chips of other boards stay in the file."""
    saved = _load(state_dir)
    for panel in board.spec.panels:
        saved |= {_socket(chip): board.chip(chip.name).eeprom for chip in panel.chips}
    chips = {key: bytes(codes[r] for r in EEPROM).hex(" ") for key, codes in saved.items()}
    text = json.dumps({"version": _VERSION, "chips": chips}, indent=2)
    try:
        write_atomically(state_dir / FILE_NAME, f"{text}\n".encode())
    except OSError as error:
        raise CcfldError(f"{state_dir / FILE_NAME}: cannot be saved: {error.strerror}") from error


def _socket(chip: ChipSpec) -> str:
    return f"{chip.part} at {chip.address:#x} on {chip.bus}"


def _load(state_dir: Path) -> dict[str, dict[int, int]]:
    path = state_dir / FILE_NAME
    if not os.path.exists(path):
        return {}
    try:
        document = json.loads(read_bytes(path))
        if document["version"] != _VERSION:
            raise ValueError
        return {
            key: dict(zip(EEPROM, bytes.fromhex(text), strict=True))
            for key, text in document["chips"].items()
        }
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise CcfldError(
            f"{path}: it is damaged or from a newer ccfld; delete it to start with new chips"
        ) from None
