"""Which file goes where, and putting it there. Paths are as the running system sees them."""

import argparse
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from ccfld.errors import CcfldError
from ccfld.names import BUS_NAME, CONFIG_FILE, EXAMPLES_DIR, UNIT
from ccfld.resources import resource
from ccfld.tools.install import completion, manual

UNIT_FILE = f"/usr/lib/systemd/system/{UNIT}"
_ENABLING_LINK = f"/etc/systemd/system/sysinit.target.wants/{UNIT}"
_CONFIG_DIR = os.path.dirname(CONFIG_FILE)

_SHIPPED = {
    "systemd/*.service": "/usr/lib/systemd/system/{}",
    "systemd/ccfld.sysusers": "/usr/lib/sysusers.d/ccfld.conf",
    "systemd/ccfld.modules": "/usr/lib/modules-load.d/ccfld.conf",
    "systemd/*.rules": "/usr/lib/udev/rules.d/{}",
    "systemd/*.catalog": "/usr/lib/systemd/catalog/{}",
    f"dbus/{BUS_NAME}.conf": "/usr/share/dbus-1/system.d/{}",
    f"dbus/{BUS_NAME}.service": "/usr/share/dbus-1/system-services/{}",
    "dbus/*.xml": "/usr/share/dbus-1/interfaces/{}",
    "dbus/qt/*.h": "/usr/share/dbus-1/interfaces/{}",
    # Never as the live configuration: that would write to a guessed bus.
    "config/*.toml": f"{EXAMPLES_DIR}/{{}}",
}


def system_files(
    daemon: PurePosixPath,
    daemon_parser: argparse.ArgumentParser,
    client_parser: argparse.ArgumentParser,
) -> dict[str, str]:
    """The path and the text of every file, for a service that runs the program `daemon`."""
    files = {
        path.format(source.name): source.read_text("utf-8")
        for pattern, path in _SHIPPED.items()
        for source in sorted(resource(".").glob(pattern))
    }
    files[UNIT_FILE] = files[UNIT_FILE].replace("=/usr/bin/ccfld", f"={_unit_word(daemon)}")
    return files | {
        "/usr/share/man/man8/ccfld.8": manual.daemon_page(daemon_parser),
        "/usr/share/man/man1/ccflctl.1": manual.client_page(client_parser),
        **completion.scripts(client_parser),
    }


def _unit_word(program: PurePosixPath) -> str:
    text = str(program)
    if not text.isprintable() or set(text) & set("\"'\\$"):
        raise CcfldError(
            f"{text!r}: systemd runs no program whose path holds a quote, a backslash, "
            "a dollar sign or a control character; install ccfld elsewhere, such as /opt/ccfld"
        )
    text = text.replace("%", "%%")
    return f'"{text}"' if " " in text else text


class Tree:
    """A root file system: this machine's, or an image's in a folder."""

    def __init__(self, root: Path) -> None:
        self._root = Path(os.path.realpath(root))

    def has(self, path: str) -> bool:
        return os.path.lexists(self._locate(path))

    def lay_out(self, files: Mapping[str, str]) -> list[str]:
        """Write what differs, and return the paths written."""
        targets = {path: self._locate(path) for path in (*files, _ENABLING_LINK, _CONFIG_DIR)}
        written = []
        # The umask of whoever installs must not hide a file from the bus or the service.
        with _explained(), _umask(0o022):
            # Only the first time, so that an upgrade does not enable what somebody disabled.
            if not self.has(UNIT_FILE) and not self.has(_ENABLING_LINK):
                targets[_ENABLING_LINK].parent.mkdir(parents=True, exist_ok=True)
                targets[_ENABLING_LINK].symlink_to(UNIT_FILE)
                written.append(_ENABLING_LINK)
            targets[_CONFIG_DIR].mkdir(parents=True, exist_ok=True)
            written += [
                path for path, text in files.items() if _update(targets[path], text.encode())
            ]
        return written

    def remove(self, files: Mapping[str, str]) -> list[str]:
        """Remove the files, but no configuration or saved state, and return the paths removed."""
        with _explained():
            present = [path for path in (_ENABLING_LINK, *files) if self.has(path)]
            for path in present:
                self._locate(path).unlink()
        for folder in EXAMPLES_DIR, os.path.dirname(EXAMPLES_DIR), _CONFIG_DIR:
            with suppress(OSError):  # it holds something of the user's
                self._locate(folder).rmdir()
        return present

    def _locate(self, path: str) -> Path:
        target = self._root / path.lstrip("/")
        folder = Path(os.path.realpath(target.parent))
        # An absolute link in an image would lead into the machine that builds it.
        if not folder.is_relative_to(self._root):
            raise CcfldError(
                f"{target.parent}: a link leads out of {self._root}, to {folder}; make it relative"
            )
        return target


def _update(target: Path, content: bytes) -> bool:
    if target.is_file() and target.read_bytes() == content:
        return False
    target.parent.mkdir(parents=True, exist_ok=True)
    # The bus and udev watch these folders, and must never read half a file.
    draft = target.with_name(f".{target.name}.new")
    try:
        draft.unlink(missing_ok=True)
        draft.write_bytes(content)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return True


@contextmanager
def _umask(mask: int) -> Iterator[None]:
    before = os.umask(mask)
    try:
        yield
    finally:
        os.umask(before)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        fix = "run this as root" if isinstance(error, PermissionError) else "mend that and retry"
        where = error.filename2 or error.filename or "writing"
        raise CcfldError(f"{where}: {error.strerror}; {fix}") from error
