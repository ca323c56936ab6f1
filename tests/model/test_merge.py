"""The laws of the one merge that serves a start, a late folder and an edited file."""

import json
from functools import partial

from hypothesis import given, settings
from hypothesis import strategies as st

from ccfld.faults import Fault
from ccfld.model.saved import (
    FACTS,
    LASTING,
    Budget,
    Saved,
    SavedController,
    SavedDisplay,
    SavedHeat,
    merge,
)
from ccfld.record import Record
from ccfld.state.format import FACTS_FILE, STATE_FILE, Stamp, State, join

seeded = settings(derandomize=True, database=None, max_examples=150, deadline=None)

levels = st.integers(0, 1000)
seconds = st.integers(0, 10**7).map(float)
points = st.lists(st.tuples(seconds, levels), max_size=3, unique=True).map(tuple)
displays = st.builds(
    partial(SavedDisplay),  # or hypothesis would make up the other fields too
    day_level=st.none() | levels,
    night_level=st.none() | levels,
    night=st.booleans(),
    auto=st.none() | st.booleans(),
    learned=points,
    budget=st.just(Budget()) | st.builds(Budget, seconds.map(lambda s: s + 1), seconds),
    heat=st.none() | st.builds(SavedHeat, seconds, seconds, seconds, st.just("a"), st.booleans()),
    correction=st.sampled_from([0.6, 1.0, 1.5]),
)
controllers = st.builds(
    partial(SavedController),
    lit_s=seconds,
    overdrive_s=seconds,
    strikes=levels,
    cold_strikes=levels,
    history=st.lists(st.tuples(levels, st.just(Fault.LAMP_OUT)), max_size=4).map(tuple),
    lock=st.sampled_from([None, Fault.OVERCURRENT]),
    lcoc=st.sampled_from([None, 0, 0x23]),
)
saves = st.builds(Saved, displays, st.tuples(controllers))
NOTHING = Saved(SavedDisplay(), (SavedController(),))


@seeded
@given(saves)
def test_a_start_gives_what_is_on_the_disk(disk):
    assert merge(NOTHING, NOTHING, disk) == disk


@seeded
@given(saves, saves)
def test_what_we_wrote_adds_nothing(written, ours):
    assert merge(written, ours, written) == ours


@seeded
@given(saves, saves, saves)
def test_the_same_state_twice_adds_nothing(base, ours, disk):
    once = merge(base, ours, disk)

    assert merge(disk, once, disk) == once


@seeded
@given(saves, saves, saves)
def test_no_counter_falls_and_no_lock_out_is_lost(base, ours, disk):
    merged = merge(base, ours, disk)
    [before], [after] = ours.controllers, merged.controllers

    assert all(new >= old for old, new in zip(before[:4], after[:4], strict=True))
    assert merged.display.budget.spent_s >= ours.display.budget.spent_s
    assert after.lock or not before.lock


@seeded
@given(saves, saves)
def test_counters_from_before_and_since_the_start_add_up(ours, disk):
    [since], [before] = ours.controllers, disk.controllers
    [merged] = merge(NOTHING, ours, disk).controllers

    assert (merged.lit_s, merged.strikes) == (
        before.lit_s + since.lit_s,
        before.strikes + since.strikes,
    )


@seeded
@given(saves, saves, saves)
def test_a_choice_made_since_the_start_stands(base, ours, disk):
    ours = ours._replace(display=ours.display._replace(chosen=("day_level", "night")))
    merged = merge(base, ours, disk).display

    assert (merged.night, merged.day_level) == (ours.display.night, ours.display.day_level)


def documents_of(saved):
    state = State({"main": saved.display}, {"upper": saved.controllers[0]})
    texts = {
        file: json.dumps(file.compose(state, header, {})).encode()
        for file, header in ((FACTS_FILE, Record()), (STATE_FILE, Stamp()))
    }
    return {file: file.parse(text) for file, text in texts.items()}


@seeded
@given(saves)
def test_what_is_written_reads_back_the_same(saved):
    assert join(documents_of(saved)).of("main", ["upper"]) == saved


def test_each_lasting_fact_is_in_one_file_by_its_declaration_alone():
    documents = documents_of(NOTHING).values()
    for kind, group, name in (
        (SavedDisplay, "displays", "main"),
        (SavedController, "controllers", "upper"),
    ):
        lasting = {name: fact for name, fact in FACTS[kind].items() if fact.lifetime is LASTING}
        declared = [key for name, fact in lasting.items() for key in fact.keys or [name]]
        written = [key for document in documents for key in document[group][name]]

        assert sorted(written) == sorted(declared)
