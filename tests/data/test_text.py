"""The forms that a text file takes: encodings, delimiters, titles and headers."""

import pytest

from seqsim.data.encoding import decode_text
from seqsim.data.reader import read_observations
from seqsim.data.selection import Selection
from seqsim.model.errors import InputError

CLEAN = "id,site,dead\n7,Zürich,1\n8,Malmö,0\n9,Zürich,0\n10,Zürich,1\n"
WIDE = ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]

FORMS = {
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "cp1252", "mac_roman", *WIDE]},
    "stray byte": CLEAN.encode().replace("ü".encode(), b"\xfc", 1),
    "combining accent": CLEAN.replace("ü", "u\u0308", 1),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r", 1).replace("\n", "\r\n", 1),
    "no last line end": CLEAN.rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "title": "Trial 4, week 2\n\n" + CLEAN.replace(",", ";"),
    "title with no gap": "Trial 4\n" + CLEAN,
    "title that is a year": "2024\n" + CLEAN,
    "padded title": "Trial 4,,\n,,\n" + CLEAN,
    "export details": "Version,1\nRows,4\n\n" + CLEAN,
    "group headings": "Patient,,Result\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n  \n,,\n"),
    "spaces and case": CLEAN.upper().replace(",", " , "),
    "full stop": CLEAN.replace("Zürich", "Zürich.", 1),
    "quotes": "".join('"' + line.replace(",", '" , "') + '"\n' for line in CLEAN.split()),
    "line break in a cell": CLEAN.replace("Malmö", '"Malmö,\n\n""Syd"""'),
    "line break in the header": CLEAN.replace("id", '"patient\nid"'),
    "inch mark": CLEAN.replace("Malmö", 'ward 5"'),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "trailing delimiter on the header": CLEAN.replace("dead", "dead,"),
    "trailing delimiter on the rows": CLEAN.replace("\n", ",\n").replace("dead,", "dead"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(read, form):
    assert read(FORMS[form], column="dead", where={"site": "Zürich"}) == [1, 0, 1]
    assert read(FORMS[form]) == [1, 0, 0, 1]


@pytest.mark.parametrize(
    ("encoding", "name", "yes", "no"),
    [
        ("cp1251", "Исход", "да", "нет"),
        ("cp1250", "wynik", "żyje", "zmarł"),
        ("cp932", "結果", "生存", "死亡"),
        ("gbk", "结果", "存活", "死亡"),
    ],
)
def test_the_words_asked_for_tell_the_code_page(read, encoding, name, yes, no):
    content = f"id,{name}\n1,{no}\n2,{yes}\n".encode(encoding)
    assert read(content, column=name, success=(yes,)) == [0, 1]
    assert read(content, column=name, success=(yes,), encoding=encoding) == [0, 1]


@pytest.mark.parametrize(
    ("content", "fields", "expected"),
    [
        ("1\n0\n", {}, [1, 0]),
        ("Y\nN\n", {}, [1, 0]),
        ("y\n1\n0\n", {}, [1, 0]),
        ("x,y\n5,1\n6,0\n", {}, [1, 0]),
        (",0\n0,1\n1,0\n2,0\n", {}, [1, 0, 0]),
        ("Trial 4, week 2\n\ndead\n1\n0\n", {}, [1, 0]),
        ("Trial 4\ndead\n1\n0\n", {"column": "dead"}, [1, 0]),
        ("dead\nid,dead\n5,1\n", {"column": "dead"}, [1]),
        ("Trial 4\n5,1\n6,0\n", {}, [1, 0]),
        ("5,1\n6,0\n", {"column": "2"}, [1, 0]),
        ("a,1\nb,0\n", {"column": "2", "where": {"1": "b"}}, [0]),
        ("id,dead\n1,0\n2,1\n", {}, [0, 1]),
        ("alive\ndead\nalive\n", {"success": ("dead",)}, [0, 1, 0]),
        ("status\nalive\ndead\n", {"success": ("dead",)}, [0, 1]),
        ("status\n\nalive\ndead\nalive\n", {"success": ("dead",)}, [0, 1, 0]),
        ("alive\ndead\n", {"success": ("dead",), "header": False}, [0, 1]),
        ("bob,alive,\nann,alive,late\njo,dead,\n", {"success": ("dead",)}, [0, 0, 1]),
        ("dead\n1,0\nNA\n0,0\n", {"missing": "skip"}, [1, 0]),
        ('Report\n""\ndead\n1\n', {}, [1]),
        ("# Exported: today\n# Source: registry\ndead\n1\n", {}, [1]),
        ("0\n1\n1\n", {"header": True}, [1, 1]),
        ("id,2024,Na\nA,1,140\n", {"column": "Na", "binary": False}, [140]),
        ("id dead\n5 1\n", {"delimiter": " "}, [1]),
        ("dead\n1\n\n0\n", {}, [1, 0]),
        ("id,dead\n", {}, []),
        ("id,dead\n", {"column": "dead", "where": {"id": "4"}}, []),
        ("arm,dead\ntotal,1\npartial,0\n", {}, [1, 0]),
    ],
)
def test_header_and_data_are_told_apart(read, content, fields, expected):
    assert read(content, **fields) == expected


@pytest.mark.parametrize(
    ("content", "fields", "words"),
    [
        ("", {}, "it is empty"),
        ("\ufeff\n ,\n", {}, "it is empty"),
        (bytes(range(256)), {}, "binary data"),
        (b"\x1f\x8b\x08", {}, "archive is damaged"),
        ("<html><table>", {}, "HTML"),
        (CLEAN.encode("utf-16")[:-1], {}, "not valid utf-16"),
        (CLEAN, {"encoding": "hex"}, "not a text encoding"),
        (CLEAN, {"delimiter": "::"}, "cannot be a delimiter"),
        (CLEAN, {"sheet": "A"}, "no sheets"),
        (CLEAN, {"column": "daed"}, "did you mean --column dead?"),
        (CLEAN, {"where": {"stie": "a b"}}, "did you mean --where 'site=a b'?"),
        (CLEAN, {"where": {"site": "Zurich"}}, "did you mean --where 'site=Zürich'?"),
        (CLEAN, {"where": {"site": "Malmö", "id": "7"}}, "no row meets all"),
        ("1,0\n0,1\n", {"column": "dead"}, "no header was found"),
        ("a,A \n1,0\n", {"column": " a."}, "--column NUMBER: 1 or 2"),
        ("a,b\n1,U\n0,Y\n1,N\n", {}, "several columns could hold the observations: 'a', 'b'"),
        ("alive\ndead\n", {"success": ("dead",)}, "--no-header"),
        ("5,1\nid,dead\n6,0\n", {"column": "dead"}, "row 2: the header stands below"),
        ("U\n1\n", {}, "row 1, column 1: 'U' is neither"),
        ('dead\n""\nU\n1\n', {}, "row 2, column 'dead': the cell is blank"),
        ("NA\n1\n", {}, "row 1, column 1: 'NA' means missing"),
        ("bob,NA\nann,1\n", {}, "row 1, column 2: 'NA' means missing"),
        ("dead\nU\n1\n", {}, "row 2, column 'dead': 'U'"),
        ('dead\n1\n""\n', {}, "row 3, column 'dead': the cell is blank"),
        ("arm,dead\nA,1\n,0\n", {"where": {"arm": "A"}}, "row 3, column 'arm': the cell is blank"),
        (CLEAN + "11,1\n", {}, "row 6: this row has 2 cells"),
        (CLEAN + "11,5,1,\n", {}, "row 6: this row has 4 cells"),
        (CLEAN + '11,"Bern,1\n12,Bern,0\n', {}, "row 6: a quotation mark opens"),
        (CLEAN + '11,"Bern,1\n12,"Bern",0\n', {}, "row 6: a quotation mark opens"),
        (CLEAN + '11,",1\n12,",0\n', {}, "row 6: a quotation mark joins 2 rows"),
        (CLEAN + "Total,,1\n", {}, "row 6: 'Total' marks a summary row"),
        ('T\n\nid,note,dead\n5,"a\nb",1\n\n6,c,U\n', {}, "row 7, column 'dead'"),
    ],
)
def test_refusals_name_the_cause(refusal, content, fields, words):
    assert words in refusal(content, **fields)


def test_the_line_limit(read, refusal):
    assert read("note,dead\n" + "x" * 999_998 + ",1\n", column="dead") == [1]
    assert "row 2: this line is longer" in refusal("note,dead\n" + "x" * 999_999 + ",1\n")
    assert "limit of 1 MB" in refusal('note,dead\n"' + "some text,1\n" * 100_000)


def test_paths_that_are_not_files(tmp_path):
    for path, words in [(tmp_path, "directory"), (tmp_path / "absent", "no such file")]:
        with pytest.raises(InputError, match=words):
            next(read_observations(path, Selection(), print))


def test_arguments_left_undecoded_by_an_ascii_locale(read):
    site = "Malmö".encode().decode("ascii", "surrogateescape")
    assert read(CLEAN, where={"site": site}) == [0]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", *WIDE])
def test_decode_text(encoding, end):
    text = "name: Étude “Zürich”\nseed: 1\n"
    assert decode_text(text.replace("\n", end).encode(encoding), "here") == text


def test_decode_text_guesses_other_scripts():
    text = "# Сравнение последовательных критериев для клинического испытания\nseed: 1\n"
    assert decode_text(text.encode("cp1251"), "here") == text


def test_a_total_beside_its_outcome_is_found_in_a_long_file(refusal):
    text = "x,day\n" + "0,2026-03-01\n" * 25_000 + "5,Total\n"
    assert "marks a summary row" in refusal(text, column="x", binary=False)
