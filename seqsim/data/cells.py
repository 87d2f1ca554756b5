"""What a single cell says, whichever format it came from."""

import contextlib
import datetime
import decimal
import functools
import math
import re
import unicodedata
from typing import TypeAlias

# A float is a number that the format itself typed, so its decimal mark is not in doubt.
CellValue: TypeAlias = str | float

# The rest are in folded form.
MISSING = frozenset({"", ".", "na", "n/a", "n.a", "<na>", "nan", "-nan", "null"})
# Each may be a failure or a missing value, so it is never assumed to be either.
UNCERTAIN = frozenset({"u", "unk", "unknown", "none", "invalid", "missing", "pending", "-", "?"})
TRUTH = {"1": True, "true": True, "yes": True, "y": True}
TRUTH |= {"0": False, "false": False, "no": False, "n": False}

# What statistical packages, databases and forms write for "not known", and spreadsheet errors.
is_missing_code = re.compile(
    r"u|unk|unknown|missing|pending|\?+|#.*|err:\d+|\\n|\.[a-z_]|nask|asku|navu?|msk|n/[dk]|nat"
    r"|tb[cd]|undefined|[(<](null|blank|missing|not set)[)>]|ltfu|lost to follow.?up"
    r"|do(n.?t| not) know|no (data|answer)|not[ _](done|asked|known|available|applicable"
    r"|assessed|recorded|reported|evaluable|evaluated|collected|measured|answered|tested)"
    r"|-?(9{2,}[5-8]?|77+|88+|9[78])|-[789]"
).fullmatch
# A question, or the row of import codes, in the header of a survey's export.
is_heading_text = re.compile(r'\S+ \S+ .*\?|\{".*\}').fullmatch

_COLOUR = re.compile(r"\x1b?\[[0-9;]+m")


_CURRENCY = r"(?:us|[acr]|[an]z|au|ca|hk)?\$|[£¥€₩₪₹₺₽]|usd|eur|gbp|chf|jpy|cad|aud|inr|kr\.?|zł"
# An amount such as -$5, $-5, 5 €, (12.50) or 12%. Accounts write $- for nothing.
_AMOUNT = re.compile(
    rf"(?P<sign>[-+(]?) ?(?P<before>{_CURRENCY})? ?(?P<inner>[-(]?) ?"
    rf"(?P<digits>[\d.,][\d.,'’ ]*?|-) ?(?P<close>\)?) ?(?P<after>{_CURRENCY}|%)?(?P<end>\)?)"
).fullmatch


def _number_pattern(mark: str, group: str) -> re.Pattern[str]:
    # In threes, or as India groups them: 1,25,000.
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+"
    grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?")


_NUMBER = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}
_AS_PYTHON = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans(",", ".", ". '’")}


def to_cell(value: object) -> CellValue:
    """A typed value from any format but delimited text."""
    if value is None:
        return ""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, decimal.Decimal) and value.is_finite() and value == int(value):
        return str(int(value))  # A long identifier has more digits than a float.
    if isinstance(value, float | decimal.Decimal):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value if value.utcoffset() else value.date())
    if isinstance(value, list | dict):
        # What is nested may hold other outcomes, which no message should show.
        return "[...]" if isinstance(value, list) else "{...}"
    return str(value)


def text_of(cell: CellValue) -> str:
    return cell.strip() if isinstance(cell, str) else repr(cell).removesuffix(".0")


def tidy(text: str) -> str:
    """The text without what a reader would not notice: case, spacing, invisible characters."""
    if not text.isascii():
        # Under an ASCII locale, a command's arguments arrive with their UTF-8 undecoded.
        with contextlib.suppress(UnicodeError):
            text = text.encode(errors="surrogateescape").decode()
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    if "\x1b" in text:
        text = _COLOUR.sub("", text)
    if not text.isprintable():
        text = "".join(filter(str.isprintable, text)).strip()
    return text.replace("−", "-")


def without_symbol(cell: str) -> tuple[str, str]:
    """An amount as a plain number, and its currency or percent sign. Other text is only tidied."""
    text = tidy(cell)
    if not (amount := _AMOUNT(text)) or (amount["before"] and amount["after"]):
        return text, ""
    symbol = amount["before"] or amount["after"] or ""
    marks = amount["sign"] + amount["inner"] + amount["close"] + amount["end"]
    if amount["digits"] == "-":
        return ("0", symbol) if symbol not in ("", "%") and not marks else (text, "")
    if marks not in ("", "+", "-", "()"):
        return text, ""
    return marks.replace("()", "-") + amount["digits"], symbol


def readings(cell: CellValue) -> dict[str, float]:
    """The number that a cell is under each decimal mark that fits it."""
    if isinstance(cell, float):
        return dict.fromkeys(_NUMBER, cell)
    text, _ = without_symbol(cell)
    return {
        mark: float(text.translate(_AS_PYTHON[mark]))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(text)
    }


@functools.lru_cache(maxsize=256)
def fold(cell: CellValue) -> str:
    """The form in which names and values are compared: ' Yes.' is 'yes', and 1.0 is '1'."""
    text = tidy(text_of(cell))
    # Only whole numbers are merged. As labels, 1.1 and 1.10 differ, and so do 01 and 1.
    if whole := re.fullmatch(r"\+?(-?\d+)[.,]0+(?:e[+-]?0+)?", text):
        thousands = re.fullmatch(r"[+-]?(?!1[.,])[1-9]\d{0,2}[.,]000", text)
        text = text if thousands else whole[1]
    elif re.fullmatch(r"[01]e[+-]?0+", text):
        text = text[0]
    return "0" if text == "-0" else text.removesuffix(".") or text


def is_letter(value: str) -> bool:
    return len(value) == 1 and value.isalpha()


def is_blank(cell: CellValue) -> bool:
    return isinstance(cell, str) and not cell.strip()
