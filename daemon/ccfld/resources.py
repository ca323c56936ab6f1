"""Find the files of `config/`, `dbus/` and `systemd/`, in a wheel or in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent


def resource(name: str) -> Path:
    """The path of a shipped file or folder, such as "config/car.toml"."""
    packaged = _PACKAGE / "data"
    return (packaged if packaged.is_dir() else _PACKAGE.parent.parent) / name
