"""Reads files as people save them. Every kind of text input comes through here."""

from __future__ import annotations

import codecs
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from rblang.diagnostics import ModelError, error
from rblang.settings import Limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


@dataclass(frozen=True)
class Decoded:
    """`text` has plain line feeds. The rest is what it takes to write the file back as it was."""

    text: str
    encoding: str
    mark: bytes
    line_end: str

    def encode(self, text: str) -> bytes:
        return self.mark + text.replace("\n", self.line_end).encode(self.encoding)


def plain_lines(text: str) -> str:
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def decode(data: bytes, name: str) -> Decoded:
    """Follows a byte-order mark; without one tries UTF-16 (by its zero bytes), UTF-8, then Windows-1252."""
    mark, encodings = next(((m, [e]) for m, e in _MARKS if data.startswith(m)), (b"", _unmarked_encodings(data)))
    for encoding in encodings:
        try:
            text = data[len(mark) :].decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            line_end = "\r\n" if "\r\n" in text else "\r" if "\r" in text and "\n" not in text else "\n"
            return Decoded(plain_lines(text), encoding, mark, line_end)
    raise error("encoding", f"{name} is not text in UTF-8, UTF-16 or Windows-1252", hint="save it as UTF-8 plain text")


def _unmarked_encodings(data: bytes) -> list[str]:
    head = data[:400]
    if head.count(0) > len(head) // 4:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]


def too_long(name: str, limits: Limits) -> ModelError:
    message = f"{name} is larger than the limit of {limits.file_size:,} bytes"
    return error("too-large", message, hint="split it, or use arrays and templates for what repeats")


def read_stream(stream: BinaryIO, name: str, limits: Limits) -> bytes:
    data = stream.read(limits.file_size + 1)
    if len(data) > limits.file_size:
        raise too_long(name, limits)
    return data


def read_bytes(path: Path, limits: Limits) -> bytes:
    try:
        with path.open("rb") as stream:
            return read_stream(stream, str(path), limits)
    except (OSError, ValueError) as fault:
        reason = getattr(fault, "strerror", None) or str(fault)
        raise error("file", f"cannot read {path}: {reason.lower()}", hint="check the path") from None
