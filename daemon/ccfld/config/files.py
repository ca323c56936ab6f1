"""Read the files that people write, however their editor saved them."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ccfld.errors import CcfldError

MAX_BYTES = 1 << 20
MAX_DEPTH = 16
_MAX_REPAIRS = 100

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, which it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LONG_KEY = re.compile(r"""(?:\.\s*+(?:[\w-]++|"[^"]*+"|'[^']*+')\s*+){100}""")
UNREADABLE = "\N{REPLACEMENT CHARACTER}"


class FileError(CcfldError):
    """A file cannot be used. The text has a line for each reason."""


def read_bytes(path: str | Path, limit: int = MAX_BYTES) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise FileError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise FileError(f"{path}: it is over {limit >> 20} MiB; is it the right file?")
    return data


def decode_text(data: bytes) -> str:
    """Text with plain line ends. Bytes of a legacy code page become `UNREADABLE`."""
    return _plain(data.decode(_encoding(data), errors="replace"))


def decode_lines(file: BinaryIO) -> Iterator[str]:
    """The same, a line at a time, for a file of any length."""
    encoding = _encoding(file.read(4))
    file.seek(0)
    with io.TextIOWrapper(file, encoding, errors="replace") as text:
        while line := text.readline(MAX_BYTES):
            yield _plain(line.replace("\0", ""))  # a logger that loses power leaves zeros


def _encoding(start: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8")
    if encoding == "utf-8" and start[:2].count(0) == 1:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return encoding


def _plain(text: str) -> str:
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return re.sub(r"\r+\n|\r", "\n", text).replace("\N{NO-BREAK SPACE}", " ")


def parse_toml(data: bytes, origin: str) -> dict[str, Any]:
    """Parse TOML, mending a line where what was meant is beyond doubt."""
    import tomllib  # an ordinary start of the daemon only reads bytes

    lines = decode_text(data).split("\n")
    for number, line in enumerate(lines, 1):
        # tomllib takes quadratic time over the parts of a dotted key.
        if line.count(".") > 100 * MAX_DEPTH and _LONG_KEY.search(line):
            raise FileError(f"{origin}: line {number}: nested too deeply")
    for _ in range(_MAX_REPAIRS):
        try:
            document = tomllib.loads("\n".join(lines))
            _check(document, origin, ())
        except RecursionError:
            raise FileError(f"{origin}: nested too deeply; is it the right file?") from None
        except ValueError as error:
            found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error), re.DOTALL)
            cause = found[1] if found else str(error)
            number = int(found[2]) if found else len(lines)
            line = lines[number - 1]
            lines[number - 1] = _repair(line)
            if lines[number - 1] == line:
                raise FileError(f"{origin}: line {number}: {cause}; {_hint(line, cause)}") from None
        else:
            return document
    raise FileError(f"{origin}: too many lines are not TOML; quote text and write true and false")


def _repair(line: str) -> str:
    """Mend True, 0X50, 50h and i2c-1, outside quotes and comments."""

    def mend(found: re.Match[str]) -> str:
        if found["kept"]:
            return found[0]
        return found["lead"] + (found["word"].lower() if found["word"] else f'"{found["bare"]}"')

    return re.sub(
        r"""(?P<kept>"[^"]*"|'[^']*'|\#.*)
          | (?P<lead>=\s*) (?: (?P<word>true|false|0x[0-9a-f]+)
                             | (?P<bare>[0-9a-f]{2,3}h|(?:/dev/)?i2c-\d+) ) \b""",
        mend,
        line,
        flags=re.IGNORECASE | re.VERBOSE,
    )


def _hint(line: str, cause: str) -> str:
    code = line.partition("#")[0]
    if code.lstrip().startswith("```"):
        return "remove the ``` lines that came with the paste"
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", code):
        return 'use straight quotes (")'
    if "twice" in cause or "overwrite" in cause:
        return "remove one of the two; each of several like tables starts with [[double brackets]]"
    if re.search(r"=\s*-?\d+,\d+\s*$", code):
        return "write a decimal point, and no comma between thousands"
    if re.search(r"=\s*-?[\d.]+\s*[A-Za-z%°]", code):
        return "write the number alone, in the key's unit"
    if re.search(r"=\s*[A-Za-z/]", code):
        return "put text in quotes"
    return "write key = value or [table], and close each quote and bracket"


def _check(node: object, origin: str, path: tuple[str, ...]) -> None:
    if len(path) > MAX_DEPTH:
        raise RecursionError
    if isinstance(node, dict):
        for key, child in node.items():
            _check(child, origin, (*path, f".{key}"))
    elif isinstance(node, list):
        for index, child in enumerate(node):
            _check(child, origin, (*path, f"[{index}]"))
    elif isinstance(node, str) and UNREADABLE in node:
        place = "".join(path)[1:]
        raise FileError(f"{origin}: {place}: its encoding is unknown; save the file as UTF-8")
