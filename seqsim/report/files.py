"""Putting a report on disk."""

import re
import secrets
from collections.abc import Mapping
from pathlib import Path

from seqsim.log.directory import MANIFEST
from seqsim.model.errors import InputError

FIGURES = "figures"

# A file of any other name in the folder is the user's, and stays.
_OURS = re.compile(
    r"((steps|errors|decisions|coverage|estimates|privacy-cost)"
    r"(-by-(epsilon|alpha|beta|baseline|truth|option[a-z0-9-]*))?|steps-against-error"
    r"|boundaries|by-effect|by-baseline"
    r"|histograms|cumulative|paths|analyser-\d+[a-z0-9-]*)(\.\d+)?\.(svg|pdf)"
)


def analyser_stem(number: int, name: str) -> str:
    return _stem(f"analyser-{number}", name)


def option_stem(option: str) -> str:
    return _stem("by-option", option)


def _stem(start: str, name: str) -> str:
    return "-".join([start, *re.findall("[a-z0-9]+", name.lower()[:40])])


def publish(
    directory: Path, page: str, figures: Mapping[str, bytes], *, run: Path | None = None
) -> Path:
    """Write the figures and then the page, and remove the figures of an earlier report.

    `run` is the directory of the run that the page is about, if any.
    """
    if (directory / MANIFEST).exists() and not (run and directory.samefile(run)):
        problem = "this is a run's directory, and the report there is that run's"
        raise InputError(problem, where=str(directory), fix="choose another folder")
    folder, path = directory / FIGURES, directory / "report.html"
    try:
        (folder if figures else directory).mkdir(parents=True, exist_ok=True)
        for name, content in figures.items():
            _write_whole(folder / name, content)
        _write_whole(path, page.encode(errors="replace"))
        for file in folder.glob("*"):
            if file.name not in figures and _OURS.fullmatch(file.name):
                file.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot write the report: {error.strerror}",
            where=str(error.filename2 or error.filename or directory),
            fix="make room for it there, or use a folder that you can write to",
        ) from None
    return path


def _write_whole(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
