"""D-Bus, on dbus-next. Nothing here knows of backlights."""

import sys

# dbus-next would load GLib wherever that is installed, at a cost of 3.5 MiB.
sys.modules.setdefault("gi", None)  # type: ignore[arg-type]
