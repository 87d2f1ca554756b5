"""Writes the invented files beside it. It needs pandas and xlwt, which the tests do without."""

from pathlib import Path

import pandas as pd
import pyreadstat
import xlwt

HERE = Path(__file__).parent

plain = pd.DataFrame({"ID": [5.0, 6, 7], "ARM": ["a", "b", "a"], "DEAD": [1.0, None, 0]})
for kind in ("sav", "por", "dta", "xport", "sas7bdat"):
    getattr(pyreadstat, f"write_{kind}")(plain, HERE / f"plain.{kind}")

labels = {
    "no_yes": {1: "No", 2: "Yes"},
    "yes_no": {1: "Yes", 2: "No"},
    "status": {1: "Alive", 2: "Dead"},
    "rating": {2: "Refused"},
    "arm": {1: "Placebo", 2: "Drug"},
    "x": {0: "Alive", 1: "Dead", 8: "Not asked"},
}
coded = pd.DataFrame({name: [1, 2, 2, 1] for name in labels} | {"x": [1, 9, 0, 8]})
pyreadstat.write_sav(
    coded, HERE / "labelled.sav", variable_value_labels=labels, missing_ranges={"x": [9]}
)
coded["x"] = pd.Series([1, "a", 0, 8], dtype=object)
pyreadstat.write_dta(
    coded, HERE / "labelled.dta", variable_value_labels=labels, missing_user_values={"x": ["a"]}
)

book = xlwt.Workbook()
sheet = book.add_sheet("Trial")
for row, cells in enumerate([["id", "dead"], [5, 1], [6, 0], [7, 1]]):
    for column, value in enumerate(cells, 1):
        sheet.write(row, column, value)
sheet.write(0, 0, "arm")
sheet.write_merge(1, 2, 0, 0, "A")
sheet.write(3, 0, "B")
book.save(HERE / "merged.xls")
