"""D-Bus, on dbus-next. Nothing here knows of backlights.

Import this package before dbus-next, because it prepares the way for that import.
"""

import sys

sys.modules.setdefault("gi", None)  # type: ignore[arg-type]  # or dbus-next loads 3.5 MiB of GLib

# dbus-next uses two names that newer Pythons have removed.
if sys.version_info >= (3, 15):
    import asyncio
    import inspect
    import typing

    vars(typing).setdefault("no_type_check_decorator", lambda decorator: decorator)
    vars(asyncio)["iscoroutinefunction"] = inspect.iscoroutinefunction  # 3.15 warns of its end
