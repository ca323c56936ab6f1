"""Names, paths and limits that the daemon, its clients and its installer agree on."""

from collections.abc import Collection, Sequence

BUS_NAME = "org.ccfld.Backlight1"
ROOT_PATH = "/org/ccfld/Backlight1"
DISPLAY_PATH = f"{ROOT_PATH}/display"
CONTROLLER_PATH = f"{ROOT_PATH}/controller"

DISPLAY_INTERFACE = f"{BUS_NAME}.Display"
CONTROLLER_INTERFACE = f"{BUS_NAME}.Controller"
MANAGER_INTERFACE = f"{BUS_NAME}.Manager"
CALIBRATION_INTERFACE = f"{BUS_NAME}.Calibration"
SERVICE_INTERFACE = f"{BUS_NAME}.Service"
SIMULATOR_INTERFACE = f"{BUS_NAME}.Simulator"
ERROR_PREFIX = f"{BUS_NAME}.Error"

CONFIG_FILE = "/etc/ccfld/ccfld.toml"
STATE_DIR = "/var/lib/ccfld"
HOLDS_NAME = "holds.json"  # in the runtime folder
EXAMPLES_DIR = "/usr/share/ccfld/examples"
EMBEDDED_BOARD = "config/car.toml"  # a resource, simulated when no configuration is given
UNIT = "ccfld.service"

MAX_LEVEL = 1000
LEAST_FACTOR, MOST_FACTOR = 0.001, 100  # of a scale
EARLY_S = 1e-6  # a timer may fire this much before its moment, and sums of times have such errors


def chosen_displays(named: Sequence[str], known: Collection[str]) -> list[str]:
    """The names that --display gives. "all" means every one, unless a display has that name."""
    expanded = (known if name == "all" and name not in known else [name] for name in named)
    return list(dict.fromkeys(name for names in expanded for name in names))
