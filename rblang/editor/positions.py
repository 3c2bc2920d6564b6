"""Between offsets in a source and the protocol's positions, in the encoding agreed with the client."""

from __future__ import annotations

from dataclasses import dataclass

from lsprotocol import types

from rblang.diagnostics import Source, Span

_CODECS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


@dataclass(frozen=True)
class Positions:
    encoding: str = "utf-16"

    def position(self, source: Source, offset: int) -> types.Position:
        offset = min(offset, len(source.text))
        line, column = source.position(offset)
        codec, size = _CODECS[self.encoding]
        before = source.text[offset - column + 1 : offset]
        return types.Position(line - 1, len(before.encode(codec, "replace")) // size)

    def range(self, span: Span) -> types.Range:
        return types.Range(self.position(span.source, span.start), self.position(span.source, span.end))

    def offset(self, source: Source, position: types.Position) -> int:
        if position.line >= len(source.line_starts):
            return len(source.text)
        codec, size = _CODECS[self.encoding]
        before = source.line(position.line + 1).encode(codec, "replace")[: position.character * size]
        return source.line_starts[position.line] + len(before.decode(codec, "ignore"))
