"""Get the description of the board without importing pydantic.

It comes from the cache, or else from a child process that validates the file. So pydantic never
takes up the daemon's memory, and its import, which lasts seconds on a small board, cannot stall
the event loop at a reload.
"""

import json
import subprocess
import sys
from contextlib import suppress

from ccfld.config.files import FileError
from ccfld.config.models import Config
from ccfld.errors import CcfldError
from ccfld.record import from_data
from ccfld.state.cache import Cache

# Our launcher may have set the path, so the child is given ours.
_CHILD = "import sys; sys.path[:] = sys.argv[2:]; import ccfld.config.load as m; m.answer_daemon()"


def describe(source: bytes, origin: str, cached: Cache | None) -> Config:
    """It may block. Raises `FileError` for a bad file, and `CcfldError` if it cannot tell."""
    config = description_in(cached) if cached and cached.fits(source) else None
    return config or _validate(source, origin)


def description_in(cached: Cache) -> Config | None:
    with suppress(ValueError):
        config: Config = from_data(Config, cached.description)
        return config
    return None


def _validate(source: bytes, origin: str) -> Config:
    flags = "-IS" if sys.flags.isolated else "-S"
    try:
        child = subprocess.run(
            [sys.executable, flags, "-c", _CHILD, origin, *sys.path],
            input=source,
            capture_output=True,
        )
        if child.returncode:
            last_words = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise ValueError(last_words or f"Python ended with status {child.returncode}")
        answer = json.loads(child.stdout)
        if "refusal" in answer:
            raise FileError(answer["refusal"])
        config: Config = from_data(Config, answer["description"])
    except (OSError, ValueError) as error:
        raise CcfldError(f"{origin}: it could not be checked: {error}") from None
    return config
