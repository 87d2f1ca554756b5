"""Every row has a record, which agrees with a plain row-by-row reading however the input is cut."""

import random

import numpy as np
import pytest

from seqsim.data import people, reader
from seqsim.data.people import keys_of
from seqsim.data.reader import read_records
from seqsim.data.records import Fate, Records
from seqsim.data.selection import Selection
from seqsim.model.errors import InputError

KEY = 0xA5F323BF6ADF3A8D
STUDY = {"arm": "arm", "control": "A", "treated": ("B", "C"), "pooled": False, "unit": "id"}


def records(source, *metrics, final=False, **shared):
    selections = [Selection(**shared | metric) for metric in metrics]
    return Records.join(list(read_records(source, selections, lambda _: None, final=final)))


def events(rng):
    rows = []
    for _ in range(150):
        person = rng.randrange(40)
        arm = rng.choice(["ABCD"[person % 4]] * 8 + ["", "", "A"])
        name = rng.choice([f"u{person}"] * 20 + [""])
        rows.append((name, arm, rng.choice("kkkkd"), rng.randrange(9), rng.choice(["0", "1", ""])))
    return rows


def by_hand(rows, ordered):
    """Each row's number, fate and outcome, when someone in both arms keeps their first."""
    numbered = list(enumerate(rows, 2))
    if ordered:
        numbered.sort(key=lambda each: (each[1][3], keys_of([each[1][0]])[0]))
    latest = max(at for name, arm, keep, at, _ in rows if name and keep == "k" and arm != "D")
    found, assigned, aside, places = [], set(), set(), {}
    for number, (name, arm, keep, at, x) in numbered:
        entry = [number, Fate.PLACED, None]
        found.append(entry)
        if keep == "k" and arm == "D":
            aside.add(name)
        if keep != "k" or arm == "D":
            entry[1] = Fate.FILTERED
        elif not name or (not arm and name not in assigned):
            entry[1] = Fate.FILTERED if name and name in aside else Fate.UNPLACED
        else:
            assigned.add(name)
            if name in places:
                entry[1] = Fate.REPEATED
            elif ordered and at >= latest - 2:
                entry[1] = Fate.HELD_BACK
            if ordered or x:
                place = places.setdefault(name, entry)
                if x and place[1] == Fate.PLACED and place[2] is None:
                    place[2] = int(x)
    return found


@pytest.mark.slow
@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("size", [7, 10_000])
def test_fates_and_outcomes(pipe, monkeypatch, ordered, size):
    if size > 7:  # As a very large input is taken: in groups of people, and slices of rows.
        monkeypatch.setattr(people, "_GROUP_ROWS", 20)
        monkeypatch.setattr(reader, "_READ_ROWS", 20)
    fields = STUDY | {"where": {"keep": "k"}, "missing": "skip", "both_arms": "first"}
    fields |= {"order": "at", "wait": "2"} if ordered else {}
    for seed in range(10):
        rows = events(random.Random(seed))
        content = "id,arm,keep,at,x\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
        pipe(content[i : i + size].encode() for i in range(0, len(content), size))
        found = records(None, {"column": "x"}, **fields)
        values = [None if np.isnan(x) else x for x in found.values[0]]
        assert list(map(list, zip(found.numbers, found.fates, values, strict=True))) == by_hand(
            rows, ordered
        )
        assert [found.identifier(i) for i in range(150)] == [rows[n - 2][0] for n in found.numbers]


@pytest.mark.parametrize("size", [1, 1000])
def test_the_arm_of_a_filtered_row_does_not_depend_on_the_cut(pipe, size):
    content = b"k,arm,x\nn,B,1\nn,Z,1\nn,A,1\ny,A,1\ny,B,0\nn,B,1\nn,Z,1\n"
    pipe(content[i : i + size] for i in range(0, len(content), size))
    found = records(None, {"column": "x"}, where={"k": "y"}, arm="arm", control="A")
    assert found.arms.tolist() == [2, 0, 1, 1, 2, 2, 0]
    assert found.variants == ("B",)


def test_keys_never_change():
    """States hold them. This is `printf ann | b2sum -l 64`, read from its last byte."""
    assert keys_of([" Ann", "ANN", "NA", None]).tolist() == [KEY, KEY, 0, 0]
    assert keys_of(["ann"], exact=True)[0] == KEY
    assert len(set(keys_of([7, 7.0, "007", "7.0", "７"]))) == 1
    assert len(set(keys_of([7, "007", "7.0", "a", "A"], exact=True))) == 5


@pytest.fixture
def study(tmp_path):
    (path := tmp_path / "data").write_text(
        "id,at,phase,arm,bought,spent\n"
        "c,3,two,C,no,\na,1,one,A,,\nb,2,One,B,yes,$250\na,4,,,yes,9\nd,9,two,A,pending,\n"
    )
    return path


BOUGHT = {"column": "bought", "missing": "skip"}
SPENT = {"column": "spent", "binary": False, "blank": "0", "bounds": (0, 200), "clip": True}


def test_several_metrics_and_variants_in_one_read(study):
    shared = STUDY | {"order": "at", "wait": "1", "period": "phase", "private": True}
    found = records(study, BOUGHT, SPENT, **shared)
    assert found.fates.tolist() == [0, 0, 0, Fate.REPEATED, Fate.HELD_BACK]
    assert found.arms.tolist() == [1, 2, 3, 1, 1]
    assert found.values[:, :3].tolist() == [[1, 1, 0], [0, 200, 0]]
    assert found.periods[0] == found.periods[1] != found.periods[2]
    with pytest.raises(InputError, match="row 6, column 'bought'"):
        records(study, BOUGHT, SPENT, **shared, final=True)


@pytest.mark.parametrize(
    "role",
    [
        {"where": {"Spent": "9"}},
        {"order": "6"},
        {"unit": "spent"},
        {"period": "spent"},
        {"arm": "spent", "control": "9"},
    ],
)
def test_no_metric_serves_as_a_public_column(study, role):
    with pytest.raises(InputError, match="names the column of observations"):
        records(study, BOUGHT, SPENT, **role, private=True)


def test_a_variant_with_no_rows_is_refused_only_if_it_looks_misspelt(tmp_path):
    (path := tmp_path / "data").write_text("id,arm,x\n1,A,1\n2,B,0\n3,green,1\n")
    assert len(records(path, {"column": "x"}, **STUDY)) == 3
    with pytest.raises(InputError, match="did you mean --variants green"):
        records(path, {"column": "x"}, **STUDY | {"treated": ("B", "geren")})
