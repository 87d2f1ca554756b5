"""Putting a report on disk."""

import re
import secrets
from collections.abc import Mapping
from pathlib import Path

from seqsim.model.errors import InputError

FIGURES = "figures"

# A file of any other name in the folder is the user's, and stays.
_OURS = re.compile(
    r"((steps|errors|decisions)(-by-(epsilon|alpha|beta|truth))?|histograms|cumulative|paths"
    r"|analyser-\d+[a-z0-9-]*)\.(svg|pdf)"
)


def analyser_stem(number: int, name: str) -> str:
    return "-".join(["analyser", str(number), *re.findall("[a-z0-9]+", name.lower()[:40])])


def publish(directory: Path, page: str, figures: Mapping[str, bytes]) -> Path:
    """Write the figures and then the page, and remove the figures of an earlier report."""
    folder, path = directory / FIGURES, directory / "report.html"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in figures.items():
            _write_whole(folder / name, content)
        _write_whole(path, page.encode(errors="replace"))
        for file in folder.iterdir():
            if file.name not in figures and _OURS.fullmatch(file.name):
                file.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot write the report: {error.strerror}",
            where=str(error.filename2 or error.filename or directory),
            fix="make room for it there, or copy the run to a folder that you can write to",
        ) from None
    return path


def _write_whole(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
