import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from headrace.model.errors import InvalidInput
from headrace.model.limits import Limits
from headrace.model.values import check_depth, cut

texts = st.text('[]{}"\\é,', max_size=6)
values = st.recursive(texts, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3))
quick = settings(derandomize=True, database=None, deadline=None)


def depth(value):
    if isinstance(value, str):
        return 0
    return 1 + max(map(depth, value.values() if isinstance(value, dict) else value), default=0)


@quick
@given(values)
def test_depth_counts_brackets_but_not_those_in_strings(value):
    text = json.dumps([[value]], separators=(",", ":")).encode()

    check_depth("payload", text, Limits(max_depth=depth(value) + 2))
    with pytest.raises(InvalidInput, match="HEADRACE_MAX_DEPTH"):
        check_depth("payload", text, Limits(max_depth=depth(value) + 1))


@quick
@given(st.text(), st.integers(0, 20))
def test_text_is_cut_between_characters_and_no_sooner_than_it_must(text, size):
    short = cut(text, size)

    assert text.startswith(short)
    assert len(short.encode()) <= size
    assert short == text or len(text[: len(short) + 1].encode()) > size
