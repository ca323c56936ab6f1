"""Log what is new in a display's view."""

import logging

from ccfld.model.view import View, Warnings
from ccfld.service.fault_log import REPLACED_ID, WORN_ID, FaultLog

log = logging.getLogger(__name__)


class DisplayLog:
    def __init__(self, name: str, controllers: list[str]) -> None:
        self._name = name
        self._fault_logs = [FaultLog(name, controller) for controller in controllers]
        self._capped_percent: float | None = None  # the `max_percent` that we last warned of
        self._warned_of_wear = False

    def follow(self, before: View, after: View) -> None:
        for each, old, new in zip(
            self._fault_logs, before.controllers, after.controllers, strict=True
        ):
            each.follow(old, new)
        if after.warnings != before.warnings:
            self._warn(before.warnings, after.warnings)

    def _warn(self, old: Warnings, new: Warnings) -> None:
        name = self._name
        if new.driver and new.driver != old.driver:
            log.warning("%s: %s", name, new.driver)
        if new.masked_curve and new.masked_curve != old.masked_curve:
            log.warning(
                "%s: ambient.curve has changed, but points that were learned on the old curve "
                "still bend it; `ccflctl auto reset` forgets them",
                name,
            )
        if new.overdrive_cap and new.overdrive_cap[1] != self._capped_percent:
            self._capped_percent = new.overdrive_cap[1]
            words = "%s: overdrive is capped at %g%%, since %g%% may trip overcurrent detection"
            log.warning(words, name, *new.overdrive_cap)
        if new.lost_light and not self._warned_of_wear:
            self._warned_of_wear = True
            fields = {"MESSAGE_ID": WORN_ID, "CCFL_DISPLAY": name}
            words = "%s: the lamps have lost %.0f%% of their light; plan to replace them"
            log.warning(words, name, 100 * new.lost_light, extra={"fields": fields})

    def close(self) -> None:
        for fault_log in self._fault_logs:
            fault_log.close()


def log_replacement(display: str, view: View, controllers: list[str]) -> None:
    for old in (each for each in view.controllers if each.name in controllers):
        faults = ", ".join(f"{record.kind} {record.times}" for record in old.records) or "none"
        log.warning(
            "%s/%s: the lamps were replaced; the old ones had %.2f h lit, %.2f h in overdrive, "
            "%d strikes, %d cold strikes and a correction of %.0f%%; their faults: %s",
            *(display, old.name, old.hours_lit, old.hours_overdrive, old.strikes),
            *(old.cold_strikes, 100 * view.correction, faults),
            extra={
                "fields": {
                    "MESSAGE_ID": REPLACED_ID,
                    "CCFL_DISPLAY": display,
                    "CCFL_CONTROLLER": old.name,
                }
            },
        )
