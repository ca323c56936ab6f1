"""The files that a command writes: refuse early what would fail, and say why a write did."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from ccfld.errors import CcfldError

_FORMATS = (".png", ".svg", ".pdf")


def check_plot(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise CcfldError(f"{path}: a plot's name ends in one of {', '.join(_FORMATS)}")
    try:
        import_module("matplotlib")
    except ImportError:
        raise CcfldError("plots need matplotlib; run pip install 'ccfld[plot]'") from None


def check_output(path: Path, others: Iterable[Path]) -> None:
    """Refuse before the run what would fail, or do harm, after it."""
    if os.path.realpath(path) in map(os.path.realpath, others):
        raise CcfldError(f"{path}: this run uses that file already; choose another name")
    if os.path.isdir(path) or not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
        raise CcfldError(f"{path}: cannot be written; name a file in a folder that you may write")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise CcfldError(f"{path}: cannot be written: {error.strerror}") from None
