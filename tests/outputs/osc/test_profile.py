import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beatd.outputs.osc.profile import EVENT_FIELDS, Message, Profile, Renderer, built_in_profiles
from beatd.outputs.osc.wire import decode, encode
from beatd.settings import SettingError


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ({"address": "beat"}, r"messages\[1\].address: must start with /"),
        ({"address": "/a b"}, "without spaces"),
        ({"address": "/bühne"}, "ASCII"),
        ({"address": "/{strength}"}, "unknown field 'strength'"),
        ({"event": "baet"}, "did you mean 'beat'"),
        ({"value": "At {bpm}"}, 'text needs type = "string"'),
        ({"event": "state", "value": "{state}"}, "numeric field"),
        ({"value": True}, "value: must be text or a number"),
        ({"value": math.nan}, "value: must be text or a number"),
        ({"value": 1e40}, "within ±1e9"),
        ({"release": "0"}, "release: must be a number"),
        ({"type": "none", "release": 0}, "release: needs type"),
        ({"in_range": (1, 1)}, "two different numbers"),
        ({"in_range": (0, 1e-320), "out_range": (0, math.inf)}, "two different numbers"),
        ({"out_range": (0, 255)}, "in_range: must be given"),
        ({"every": 0}, "between 1 and 256"),
        ({"every": 1.5}, "or a part of a beat"),
        ({"every": 0.3}, "or a part of a beat"),
        ({"every": "1/0"}, "or a part of a beat"),
        ({"every": True}, "or a part of a beat"),
        ({"every": math.nan}, "or a part of a beat"),
        ({"every": 0.25, "event": "bar"}, 'needs event = "beat"'),
        ({"value": "{step}"}, "unknown field 'step'"),
    ],
)
def test_a_bad_message_is_refused_with_its_cause(message, cause):
    with pytest.raises(SettingError, match=cause):
        Profile(messages=(Message(**{"address": "/a"} | message),))


@pytest.mark.parametrize(
    ("profile", "cause"),
    [
        ({}, "at least one message"),
        ({"extends": "resolum"}, "did you mean 'resolume'"),
        ({"messages": (Message(address="/a"),) * 65}, "at most 64"),
        ({"extends": "eos", "vars": {"bpm": 1}}, "the name of a field"),
        ({"extends": "eos", "vars": {"cue": "1; Delete"}}, "letters, digits"),
        ({"extends": "eos", "vars": {"a.b": 1}}, "lower-case"),
        ({"extends": "eos", "instructions": (1,)}, "lines of text"),
    ],
)
def test_a_bad_profile_is_refused_with_its_cause(profile, cause):
    with pytest.raises(SettingError, match=cause):
        Profile(**profile)


@pytest.mark.parametrize("name", built_in_profiles())
def test_a_built_in_profile_says_what_to_switch_on(name):
    instructions = Profile(extends=name).flattened({}).instructions
    assert 2 <= len(instructions) <= 3


def test_the_built_in_cues_take_no_room_from_a_profile_that_was_full_without_them():
    profile = Profile(extends="default", messages=(Message(address="/a"),) * 52)
    assert len(profile.flattened({}).messages) > 64


numbers = st.floats() | st.integers() | st.floats(-300, 300)
texts = st.sampled_from(["/a", "/{bpm:d}/#", "/{band}", "{bpm}", "{level}", "{state}", "/{"])


@settings(max_examples=300)
@given(
    st.fixed_dictionaries(
        {"address": texts},
        optional={
            "event": st.sampled_from(list(EVENT_FIELDS)),
            "type": st.sampled_from(["float", "int", "string", "none"]),
            "value": numbers | texts,
            "in_range": st.tuples(numbers, numbers),
            "out_range": st.tuples(numbers, numbers),
            "exponent": st.floats(0.1, 10),
        },
    )
)
def test_whatever_loads_can_be_sent(fields):
    with contextlib.suppress(SettingError):
        message = Message(**fields)
        [received] = decode(encode(*Renderer(message, {}).render(EVENT_FIELDS[message.event])))
        assert received.tags == {"float": "f", "int": "i", "string": "s", "none": ""}[message.type]
        assert all(value == value for value in received.values)
