import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_p300.paradigm.typed import twin_key, typed_text


@pytest.mark.parametrize(
    ("symbols", "text"),
    [
        (["A", "B", "<BS>", None, "C"], "AC"),
        (["⌫", "A"], "A"),
        (["A", "<SLEEP>", "<PAUSE>", "<GOTO#2>", "<GTO 1>", "<BACK>", "<SAVE>", "<END>"], "A"),
        (["A", "B", "<UNDO>"], "A"),
        (["A", "B", "<BS>", "<UNDO>"], "AB"),
        ([*"NO_YES", "<DW>"], "NO_"),
        (["yes<GOTO1>", "<", "3", ">"], "yes<3>"),
        (["A", twin_key("A", 7), twin_key("", 8)], "AA"),
    ],
)
def test_commands(symbols, text):
    assert typed_text(symbols) == text


@given(st.lists(st.sampled_from([*"AB_", "<BS>", "<DW>"])), st.sampled_from(["C", "<BS>", "<DW>"]))
def test_undo_takes_back_any_selection(symbols, last):
    assert typed_text([*symbols, last, "<UNDO>"]) == typed_text(symbols)
