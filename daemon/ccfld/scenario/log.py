"""Read a scenario's lux and temperature from a CSV."""

from pathlib import Path

from ccfld.config.values import LUX
from ccfld.scenario.models import Log
from ccfld.scenario.sheet import TEMPERATURE, TIME, Column, Layout, read_sheet

Track = list[tuple[float, float]]  # (seconds, value) points, joined by straight lines

_LUX = Column(
    r"\b(k?lux|k?lx|illuminance)\b|^(ambient )?light\b",
    LUX.read,
    {"lux|lx": float, "klux|klx": lambda klx: klx * 1000, "fc": lambda fc: fc * 10.764},
)


def read_log(path: Path, log: Log) -> dict[str, Track]:
    """The tracks of "lux" and "temperature_c" that it has, from 0 s. Raises `FileError`."""

    def chosen_by(key: str, column: Column) -> Column:
        choose = f"set {key} in the log table to one of"
        return column._replace(named=getattr(log, key), choose=choose)

    layout = Layout(
        {
            "time": chosen_by("time_column", TIME),
            "lux": chosen_by("lux_column", _LUX),
            "temperature_c": chosen_by("temperature_column", TEMPERATURE),
        },
        "no row has a heading for time and one for lux or temperature; add a row like "
        "time,lux,temperature, or check time_column, lux_column and temperature_column",
        log.decimal,
        'set decimal = "." or "," in the log table',
    )
    rows = read_sheet(path, layout)
    tracks = {
        key: [(row["time"], row[key]) for row in rows if key in row]
        for key in ("lux", "temperature_c")
    }
    return {key: track for key, track in tracks.items() if track}
