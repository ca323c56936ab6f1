"""What a run found and did, as words and as JSON."""

from collections.abc import Iterator
from typing import Any

from ccfld.chips.encoding import decode
from ccfld.tools.provision.job import Job
from ccfld.tools.provision.plan import Plan, show_user_memory
from ccfld.tools.provision.readout import describe
from ccfld.tools.provision.records import image_text

_VERSION = 1


def count_bytes(count: int) -> str:
    return f"{count} byte{'s' * (count != 1)}"


def plan_lines(plan: Plan) -> Iterator[str]:
    yield describe(plan.controller)
    for text in (*_notes(plan), *plan.differences):
        yield f"  {text}"
    found, wanted = plan.user_memory(plan.readout.found), plan.user_memory(plan.wanted)
    if found != wanted:
        yield f"  user memory is {show_user_memory(found)}, should be {show_user_memory(wanted)}"
    elif any(found):
        yield f"  user memory is {show_user_memory(found)}"
    if plan.steps:
        steps = " ".join(f"{register:02X}h={code:02X}h" for register, code in plan.steps)
        yield f"  {count_bytes(len(plan.steps))} to write: {steps}"
    else:
        yield "  nothing to write"


def document(job: Job | None, result: str, problems: list[str]) -> dict[str, Any]:
    written = job.written if job else {}
    return {
        "version": _VERSION,
        "result": result,
        "problems": problems,
        "bytes_written": sum(written.values()),
        "backup": str(job.backup) if job and job.backup else None,
        "controllers": [
            _controller(plan, written.get(plan.controller.name, 0))
            for plan in (job.plans if job else ())
        ],
    }


def _controller(plan: Plan, written: int) -> dict[str, Any]:
    return {
        **plan.record().model_dump(),
        "found": image_text(plan.readout.found),
        "differences": [
            {"setting": d.field.key, "found": d.found, "wanted": d.wanted} for d in plan.differences
        ],
        "bytes_to_write": len(plan.steps),
        "bytes_written": written,
        "notes": list(_notes(plan)),
    }


def _notes(plan: Plan) -> Iterator[str]:
    readout = plan.readout
    if readout.may_hide_eeprom:
        sign = "SEEB reads 1, so it shows" if readout.shadow else "it is powered down, and may show"
        yield f"{sign} its shadow and not its EEPROM: every configuration byte is written"
    for register, code in readout.before.items():
        if plan.controller.part.breaks_reserved_bits(register, code):
            mended = not plan.controller.part.breaks_reserved_bits(register, plan.wanted[register])
            fate = "are repaired" if mended else "stay as they are without --confirm-part"
            yield f"the reserved bits of {register:02X}h are wrong, and {fate}"
    yield from (f"warning: {text}" for text in plan.warnings)
    if earlier := readout.unfinished:
        yield "an earlier run did not finish" + (
            f"; the chip as it was before is in {earlier.backup}" if earlier.backup else ""
        )
        meant = plan.user_memory(earlier.wanted)
        if meant not in map(plan.user_memory, (earlier.found, plan.wanted)):
            yield f"that run was storing {show_user_memory(meant)}, which this one does not"
    for register in readout.corrupted:
        yield f"the cut left garbage in {register:02X}h"
    if plan.source:
        if plan.source.shadow:
            yield "the backup is of the shadow, as the daemon had set it"
        saved = decode(plan.controller.part, plan.source.found)
        if changed := [key for key, value in saved.items() if value != plan.after(key)]:
            yield f"not restored, as it would be unsafe: {', '.join(changed)}"
