"""Work out how warm the lamps are from what an earlier daemon saved.

Whatever is not known about the time in between makes the lamps warmer.
"""

from ccfld.config.policies import Luminance
from ccfld.model.events import Gap
from ccfld.model.policies.lamp_heat import Heat
from ccfld.model.saved import COUNTERS_S, SavedDisplay

_MOST_DRIVE = 2.0


def heat_after(
    settings: Luminance, saved: SavedDisplay, gap: Gap, boot: str, found_drive: float
) -> Heat:
    if not gap.latest:  # so any drive may have gone unrecorded
        return Heat.hottest(settings)
    if not gap.recorded:
        return Heat(drive=1.0).after(settings, gap.uptime_s)
    heat, stopped = Heat.hottest(settings), False
    # A record from another boot than the state's shows that a rolled-back release has run since.
    if (record := saved.heat) and record.boot == gap.saved_in_boot:
        heat = Heat(record.rise_c, record.drive, record.surroundings_c)
        heat, stopped = heat.converted(saved.heat_terms, settings), record.stopped
    overdrive = _MOST_DRIVE if saved.budget.rested_s < 0 else 0.0  # it may have run on
    if gap.saved_in_boot == boot:
        drive = max(heat.drive, found_drive, overdrive)
        return heat._replace(drive=drive).after(settings, gap.seconds)
    off_s = gap.seconds - gap.uptime_s
    heat = heat.after_power_cut(settings, off_s, within_s=0 if stopped else COUNTERS_S)
    return heat._replace(drive=max(1.0, overdrive)).after(settings, gap.uptime_s)
