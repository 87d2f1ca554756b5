"""Turns bytes into text."""

import json

from seqsim.model.errors import InputError


def decode_text(raw: bytes, where: str) -> str:
    try:
        try:
            text = raw.decode(json.detect_encoding(raw))
        except UnicodeDecodeError:
            text = raw.decode("cp1252")
    except UnicodeDecodeError:
        raise InputError("this is not text", fix="save it as UTF-8", where=where) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")
