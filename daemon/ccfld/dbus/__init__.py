"""D-Bus, on dbus-next. Nothing here knows of backlights."""

import sys

sys.modules.setdefault("gi", None)  # type: ignore[arg-type]  # or dbus-next loads 3.5 MiB of GLib
