"""A column named y must not gain an observation from its name."""

import pytest


@pytest.mark.parametrize(
    ("text", "selection"),
    [
        ("id,y\n7,no\n8,yes\n", {}),
        ("id,y\n7,false\n8,true\n", {"column": "2"}),
        ("patient,Y\nP07,N\nP08,Y\n", {}),
        ("y,date\nN,2026-01-05\nY,2026-01-06\n", {}),
        ("y\nno\nyes\n", {"column": "y"}),
        ("N\nY\n", {}),
        ("P07,N\nP08,Y\n", {}),
        ("ann,N\nbob,Y\n", {}),
    ],
)
def test_a_letter_is_a_name_or_an_outcome_as_the_rows_show(text, selection, read):
    assert read(text, **selection) == [0, 1]


@pytest.mark.parametrize("text", ["y\nno\nyes\n", "name,y\nann,true\nbob,false\n"])
def test_a_letter_above_words_is_not_guessed(text, refusal):
    assert "'y' could be the column's name" in refusal(text)
