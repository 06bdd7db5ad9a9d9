import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from beatd.outputs.osc.template import Template, TemplateError

FIELDS = {"bpm": 127.5, "count": 3, "state": "{bpm}"}
PIECES = [*"{}:!.[]0129dfrs/ #", "{bpm", "{count", "{state", "{bpm}", "{bpm:.2f}", "__class__"]
templates = st.lists(st.sampled_from(PIECES), max_size=8).map("".join) | st.text(max_size=20)


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("/bpm/{bpm}/#", "/bpm/127.5/#"),
        ("{bpm:.2f} {bpm:d} {bpm:04d} {count:.1f}", "127.50 128 0128 3.0"),
        ("{{count}} {count}", "{count} 3"),
        ("{state}", "{bpm}"),
    ],
)
def test_filling(text, filled):
    assert Template(text, FIELDS).render(FIELDS) == filled


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{bmp}", "did you mean 'bpm'"),
        ("{bpm.__class__}", "unknown field"),
        ("{state[0]}", "unknown field"),
        ("{bpm*2}", "unknown field"),
        ("{}", "unknown field"),
        ("{bpm!r}", "'!'"),
        ("{bpm:{count}}", "unknown format"),
        ("{bpm:999999999d}", "unknown format"),
        ("{state:.2f}", "takes no format"),
        ("{bpm", "unmatched brace"),
        ("Go\nDelete", "cannot be printed"),
        ("x" * 201, "longer than 200"),
    ],
)
def test_a_bad_template_is_refused_with_its_cause(text, cause):
    with pytest.raises(TemplateError, match=cause):
        Template(text, FIELDS)


@given(templates, st.floats(-1e9, 1e9), st.integers(0, 10**9))
def test_whatever_is_accepted_renders_short_printable_text(text, bpm, count):
    with contextlib.suppress(TemplateError):
        filled = Template(text, FIELDS).render({"bpm": bpm, "count": count, "state": "locked"})
        assert filled.isprintable() and len(filled) < 1000


@given(st.text(st.characters(categories=["L", "N", "P", "S"]), max_size=60))
def test_text_with_its_braces_doubled_comes_out_as_it_was(text):
    assert Template(text.replace("{", "{{").replace("}", "}}"), FIELDS).render(FIELDS) == text
