"""What provisioning keeps on disk: backups, and the note that a run is under way."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, PlainSerializer, ValidationError

from ccfld.chips.registers import EEPROM
from ccfld.config import values
from ccfld.config.files import FileError, decode_text, read_bytes
from ccfld.config.problems import Problem, fold_keys, refusal
from ccfld.config.validation import Model, explain
from ccfld.state.files import write_atomically

VERSION = 1

M = TypeVar("M", bound=BaseModel)


def _image(value: object) -> Mapping[int, int]:
    if isinstance(value, dict) and list(value) == list(EEPROM):
        return value
    try:
        return dict(zip(EEPROM, bytes.fromhex(str(value)), strict=True))
    except ValueError:
        raise ValueError("write F0h to FFh as 16 pairs of hex digits") from None


def image_text(codes: Mapping[int, int]) -> str:
    return bytes(codes[register] for register in EEPROM).hex(" ").upper()


_Image = Annotated[dict[int, int], BeforeValidator(_image), PlainSerializer(image_text)]


class Record(Model):
    """One chip, as a run found it and as the run meant to leave it."""

    name: Annotated[str, BeforeValidator(values.name)]
    chip: Annotated[str, BeforeValidator(values.chip_name)]
    bus: Annotated[str, BeforeValidator(values.text)]
    address: Annotated[int, BeforeValidator(values.address), PlainSerializer(hex)]
    shadow: bool  # SEEB read 1, so `found` says nothing of the EEPROM
    found: _Image
    wanted: _Image

    @property
    def location(self) -> tuple[str, str, int]:
        return self.chip, self.bus, self.address


class Unfinished(Record):
    writes: tuple[int, ...]  # a cut may have left garbage in one of these
    unseen: tuple[int, ...]  # these read from a shadow that may differ from the EEPROM
    backup: str | None  # of the first run, which saw the chip whole


class Backup(Model):
    format: Literal["ccfld-backup"]
    version: int
    taken: str
    controllers: tuple[Record, ...]


class _Note(Model):
    format: Literal["ccfld-provisioning"]
    version: int
    controllers: tuple[Unfinished, ...]


def read_backup(path: str | Path) -> Backup:
    """Raises `FileError`."""
    return _read(path, Backup, "ccfld-backup")


class Records:
    """The state folder. Whoever writes holds its lock. Every failure is a `FileError`."""

    def __init__(self, folder: Path) -> None:
        self._backups = folder / "backups"
        self._note = folder / "provisioning.json"

    def save_backup(self, records: list[Record], wall_s: float, path: Path | None) -> Path:
        """No file is ever replaced."""
        taken = datetime.fromtimestamp(wall_s, UTC)
        backup = Backup(
            format="ccfld-backup",
            version=VERSION,
            taken=f"{taken:%Y-%m-%dT%H:%M:%SZ}",
            controllers=tuple(records),
        )
        if path:
            if os.path.lexists(path):
                raise FileError(f"{path}: it exists already; choose another name")
            with _explained(path, "another place"):
                _write(path, backup)
            return path.absolute()
        with _explained(self._backups):
            self._backups.mkdir(parents=True, exist_ok=True)
            # Numbered, because a board's clock may show the same time at every start.
            names = (re.match(r"\d+", name) for name in os.listdir(self._backups))
            number = 1 + max((int(found[0]) for found in names if found), default=0)
            path = self._backups / f"{number:04}.json"
            _write(path, backup)
        return path.absolute()

    def unfinished(self) -> list[Unfinished]:
        if not os.path.exists(self._note):
            return []
        try:
            return list(_read(self._note, _Note, "ccfld-provisioning").controllers)
        except FileError as error:
            raise FileError(
                f"{error}\n{self._note}: it marks a run that did not finish; "
                "to do without it, power-cycle the board and delete it"
            ) from None

    def set_unfinished(self, records: list[Unfinished]) -> None:
        with _explained(self._note):
            if records:
                note = _Note(
                    format="ccfld-provisioning", version=VERSION, controllers=tuple(records)
                )
                _write(self._note, note)
            else:
                self._note.unlink(missing_ok=True)


def _write(path: Path, document: BaseModel) -> None:
    write_atomically(path, f"{document.model_dump_json(indent=2)}\n".encode())


def _read(path: str | Path, model: type[M], kind: str) -> M:
    problems: list[Problem] = []
    try:
        document: Any = fold_keys(json.loads(decode_text(read_bytes(path))), problems)
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path}: it is damaged, or not a {kind} file: {error}") from None
    if not isinstance(document, dict) or document.get("format") != kind:
        raise FileError(f"{path}: it is not a {kind} file; is it the right one?")
    if isinstance(version := document.get("version"), int | float) and version > VERSION:
        raise FileError(f"{path}: this ccfld reads version {VERSION}; install a newer one")
    try:
        parsed = model.model_validate(document)
    except ValidationError as error:
        raise refusal(str(path), [*explain(error, model), *problems]) from None
    if problems:
        raise refusal(str(path), problems)
    return parsed


@contextmanager
def _explained(path: Path, choice: str = "another --state-dir") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(f"{path}: cannot be saved: {error.strerror}; choose {choice}") from error
