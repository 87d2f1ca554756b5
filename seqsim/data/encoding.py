"""Turns bytes into text, whatever the encoding and the line ends."""

import codecs
import contextlib
import io
import re
import unicodedata
from collections.abc import Sequence

from seqsim.data.cells import tidy
from seqsim.model.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DOUBLE_BYTE = ("cp932", "gb18030", "cp949", "cp950")
_PAGES = ("cp1252", "cp1250", "cp1251", *(f"cp{n}" for n in range(1253, 1259)), "cp874")
_ALL_PAGES = (*_PAGES, *_DOUBLE_BYTE, "mac_roman", "cp850")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
# Other scripts, read as Western European, give runs of accents or symbols inside words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[a-z][¹³¿¾¥£¯ŒŸ]|[³¿£][a-z]{2}")


def decode_text(raw: bytes, where: str) -> str:
    """A whole file as text, with a line feed for each line end and no byte-order mark."""
    decoder = Decoder(raw, where)
    text = decoder.finish(decoder.begin(raw, final=True)).decode()
    return io.StringIO(text, newline=None).read()


class Decoder:
    """Brings a stream that begins with `head` to UTF-8, piece by piece.

    A code page is not marked in the file and is hard to tell from a few letters, so the one
    in which some of the `expected` words appear wins over a statistical guess. Either would
    let one outcome change how the others are read, so a `private` read chooses no page.
    """

    def __init__(
        self,
        head: bytes,
        where: str,
        encoding: str | None = None,
        expected: Sequence[str] = (),
        private: bool = False,
    ) -> None:
        self._where = where
        self._expected = [tidy(word) for word in expected if not word.isascii()]
        self._spellings = _spellings(expected) if private else None
        self._page: str | None = None
        self._guess: str | None = None
        self._encoding = _wide_encoding(head) or encoding
        self._decoder = codecs.getincrementaldecoder(self._encoding or "utf-8")()
        self._started = False

    def begin(self, raw: bytes, *, final: bool) -> bytes:
        """Any piece of the stream, converted far enough to find its line ends."""
        try:
            return self._decoder.decode(raw, final).encode() if self._encoding else raw
        except UnicodeError:
            raise InputError(
                f"this is not valid {self._encoding} text",
                fix="check that the file is whole, or save it again as UTF-8",
                where=self._where,
            ) from None

    def finish(self, lines: bytes) -> bytes:
        """Whole lines from `begin`, as valid UTF-8."""
        if not self._started:
            self._started = True
            sample = lines[:4096]
            if len(_CONTROL.findall(sample)) > 1 + len(sample) // 50:
                raise InputError(
                    "this is binary data, not text",
                    fix="check the path, or save the file as UTF-8 text",
                    where=self._where,
                )
        if not self._encoding and not lines.isascii():
            lines = self._unmarked(lines)
        # Files joined end to end carry a mark in the middle too.
        return lines.replace(codecs.BOM_UTF8, b"") if b"\xef" in lines else lines

    def _unmarked(self, raw: bytes) -> bytes:
        if self._spellings is not None:
            return _word_by_word(raw, self._spellings)
        if self._page not in _DOUBLE_BYTE:
            with contextlib.suppress(UnicodeDecodeError):
                raw.decode()
                return raw
        return self._from_page(raw).encode()

    def _from_page(self, raw: bytes) -> str:
        self._page = self._page or self._page_of_expected(raw)
        page = self._page or self._guess or _guess_page(raw)
        self._guess = page
        if page in _DOUBLE_BYTE or raw.decode(errors="ignore").isascii():
            return raw.decode(page, errors="replace")
        # UTF-8 with some lines or letters added by a program that writes a code page.
        return "".join(_mixed_line(line, page) for line in raw.splitlines(keepends=True))

    def _page_of_expected(self, raw: bytes) -> str | None:
        if not self._expected:
            return None
        words = b"\n".join(set(raw.translate(_WORD_BREAKS).split()))
        parts = [part for word in self._expected for part in re.split(r"[\s\d,;]", word)]
        for page in _ALL_PAGES:
            text = tidy(words.decode(page, errors="replace"))
            for part in parts:
                if not part.isascii() and re.search(rf"(?<!\w){re.escape(part)}(?!\w)", text):
                    return page
        return None


_WORD_BREAKS = bytes.maketrans(b"0123456789,;", b" " * 12)


def _spellings(expected: Sequence[str]) -> dict[bytes, bytes]:
    """The bytes of each expected word in every code page, with its bytes in UTF-8."""
    text = " ".join(expected).encode(errors="surrogateescape").decode(errors="replace")
    text = unicodedata.normalize("NFC", text)
    words = re.split(r"[\s\d,;]", f"{text} {text.lower()} {text.upper()} {text.title()}")
    spellings: dict[bytes, bytes] = {}
    for page in _ALL_PAGES:
        for word in words:
            with contextlib.suppress(UnicodeError):
                if not (spelt := word.encode(page)).isascii():
                    spellings.setdefault(spelt, word.encode())
    return spellings


def _word_by_word(raw: bytes, spellings: dict[bytes, bytes]) -> bytes:
    """UTF-8 in which the expected words are right, and the rest is read as Western European."""
    if present := [spelt for spelt in spellings if spelt in raw]:
        words = b"|".join(map(re.escape, sorted(present, key=len, reverse=True)))
        whole = rb"(?<![A-Za-z\x80-\xff])(?:%b)(?![A-Za-z\x80-\xff])" % words
        raw = re.sub(whole, lambda word: spellings[word[0]], raw)
    with contextlib.suppress(UnicodeDecodeError):
        raw.decode()
        return raw
    return _mixed_line(raw, "cp1252").encode()


def _mixed_line(line: bytes, page: str) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        if page != "cp1252":
            return line.decode(page, errors="replace")
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: stray[0].encode(errors="surrogateescape").decode(page, errors="replace"),
        line.decode(errors="surrogateescape"),
    )


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, from a byte-order mark or from where the zero bytes fall."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    head = head[:4096]
    units = len(head) / 4
    a, b, c, d = (head[start::4].count(0) for start in range(4))
    if min(c, d) > 0.8 * units and a < 0.2 * units:
        return "utf-32-le"
    if min(a, b) > 0.8 * units and d < 0.2 * units:
        return "utf-32-be"
    if b + d > max(0.4 * units, 4 * (a + c)) and re.search(rb"[\r\n]\0|\0$", head):
        return "utf-16-le"
    if a + c > max(0.4 * units, 4 * (b + d)):
        return "utf-16-be"
    return None


def _guess_page(raw: bytes) -> str:
    sample = b"".join(line for line in raw.splitlines(keepends=True) if not line.isascii())
    sample = sample[:65536]
    if not _NOT_WESTERN.search(_mixed_line(sample, "cp1252")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[*_PAGES, *_DOUBLE_BYTE]).best()
    return best.encoding if best else "cp1252"
