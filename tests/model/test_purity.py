"""Only events change the model, and only what they say matters: not how often it is called."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ccfld.drivers.messages import Abilities, ChipReport, Kept, Lamp, Power, Report
from ccfld.model import events as e
from ccfld.model.display import DisplayModel
from ccfld.model.refusals import RefusalError
from support.boards import LIGHT, OVERDRIVE, config_of, toml

seeded = settings(derandomize=True, database=None, max_examples=60, deadline=None)

TABLE = "luminance = { efficiency = [[-40, 0.01], [20, 1]], self_heating_c = 60 }"
CONFIGS = [
    config_of(toml(f'{OVERDRIVE}\n{LIGHT}\nnight_line = "NIGHT"\n{more}')).display["main"]
    for more in ("", TABLE)
]
ABLE = Abilities(True, True, None)

levels, fades = st.sampled_from([0, 300, 900, 1000, 1001]), st.sampled_from([0, 700])
cookies, owners = st.integers(1, 3), st.sampled_from([":1.1", ":1.2"])
readings = st.sampled_from(
    [
        *(("temperature", celsius) for celsius in (-30, -30, 25, 90, None)),
        *(("lux", lux) for lux in (0, 20_000, None)),
        *(("night", night) for night in (0.0, 1.0)),
    ]
)
events = st.one_of(
    st.builds(e.SetLevel, levels, fades),
    st.builds(e.SetPower, st.booleans(), fades),
    st.builds(e.SetAuto, st.booleans()),
    st.builds(e.TakeHold, st.just(0), owners, st.just("why"), levels, levels, fades),
    st.builds(e.Release, owners, cookies),
    st.builds(e.ClientGone, owners),
    st.builds(e.FixCodes, owners, st.sampled_from([0, 64]), st.just(0)),
    st.sampled_from([e.Asleep(), e.Resumed(), e.Resumed(100), e.ClearFaults()]),
    readings.map(lambda reading: e.SensorReading(*reading, 0.0, "it fails")),
)
stories = st.lists(st.tuples(st.sampled_from([0, 0.013, 0.41, 3.07]), events), max_size=25)


def outputs(model):
    return model.wanted(), model.view(), model.saved(), model.next_change_at()


def answers(model):
    return (
        outputs(model),
        model.orders(poll=True),
        model.reading_intervals(),
        model.first_light_level(),
        model.needs_found_codes(),
    )


def play(config, story, between=lambda model, start, end: None):
    """Return the outputs after each event. The hardware and the disk follow each at once."""
    model, now, seen = DisplayModel(config, ABLE, "boot", 0.0), 0.0, []
    opening = [(0, e.SensorReading("temperature", -30, 0)), (0, e.Started()), (0, e.SetLevel(1000))]
    for number, (wait_s, event) in enumerate([*opening, *story]):
        between(model, now, now + wait_s)
        now += wait_s
        with suppress(RefusalError):
            is_hold = isinstance(event, e.TakeHold)
            model.apply(event._replace(cookie=number) if is_hold else event, now)
        wanted = model.wanted()
        model.apply(e.PassBegan(model.orders(poll=True)), now)
        chip = ChipReport(
            Lamp.LIT if wanted.power is Power.LIT else Lamp.OFF, {}, False, Kept(lcoc=0)
        )
        model.apply(
            e.Reported(Report(({}, {}), (chip, chip), None, ABLE, wanted.overdrive_steps, None, 8)),
            now,
        )
        model.apply(e.OnDisk((model.saved(),)), now)
        seen.append(outputs(model))
    return seen


@pytest.mark.parametrize("config", CONFIGS, ids=["plain", "regulated"])
@seeded
@given(story=stories)
def test_asking_changes_nothing(config, story):
    def ask(model, *_):
        assert answers(model) == answers(model)

    assert play(config, story, ask) == play(config, story)


@pytest.mark.parametrize("config", CONFIGS, ids=["plain", "regulated"])
@seeded
@given(story=stories, ticks=st.integers(1, 9))
def test_it_does_not_matter_how_often_time_is_brought_in(config, story, ticks):
    def tick(model, start, end):
        for n in range(ticks):
            model.apply(e.Tick(), start + (end - start) * n / ticks)

    assert play(config, story, tick) == play(config, story)


def test_these_stories_reach_overdrive():
    *_, (wanted, *_) = play(CONFIGS[0], [(1.0, e.ClearFaults()), (1.0, e.ClearFaults())])

    assert wanted.overdrive_steps > 0


@seeded
@given(story=stories)
def test_a_refused_request_changes_nothing(story):
    def refuse(model, start, _):
        before = answers(model)
        for request in e.SetLevel(500, 60_001), e.TakeHold(99, ":1.1", "x" * 129, 0, 0, 0, True):
            with pytest.raises(RefusalError):
                model.apply(request, start)
        assert answers(model) == before

    assert play(CONFIGS[0], story, refuse) == play(CONFIGS[0], story)


def test_the_model_has_no_public_attribute_to_assign_to():
    model = DisplayModel(CONFIGS[0], ABLE, "boot", 0.0)

    assert [name for name in vars(model) if not name.startswith("_")] == []
