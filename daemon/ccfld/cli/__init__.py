"""ccflctl."""

import ccfld.dbus  # noqa: F401  # It has to come before any import of dbus-next.
