"""CSV as people save it, to columns of cells that know their line."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rblang.diagnostics import ModelError, Source, Span, error, unknown
from rblang.semantics.units import SPELLINGS
from rblang.syntax.words import canonical

_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 50  # rows
_UNITS = {**SPELLINGS, "hr": "hour", "hrs": "hour", "d": "day", "yr": "year", "yrs": "year", "sec": "second"}
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|mean|average)\s*:?", re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff\x1a"))


class Row(NamedTuple):
    line: int
    cells: list[str]


def folded(title: str) -> str:
    """A title without its letter case and punctuation."""
    return " ".join(re.findall(r"[^\W_]+", canonical(title).casefold())) or title


def _without_unit(title: str) -> str:
    *words, last = folded(title).split() or [""]
    return " ".join(words).removesuffix(" in") if words and last in _UNITS else folded(title)


@dataclass(frozen=True, eq=False)
class Column:
    table: Table
    position: int

    @property
    def title(self) -> str:
        return self.table.header.cells[self.position]

    @property
    def cells(self) -> list[str]:
        return [row.cells[self.position] for row in self.table.rows]

    @property
    def unit(self) -> str | None:
        """The unit of time that the title ends in, as `age (days)`."""
        return _UNITS.get(folded(self.title).rpartition(" ")[2])

    def span(self, index: int) -> Span:
        row = self.table.rows[index]
        return self.table.span(row, self.position)

    def fault(self, index: int, what: str, hint: str) -> ModelError:
        cell = self.table.rows[index].cells[self.position]
        subject = f"`{cell[:60]}` in the column `{self.title}`" if cell else f"an empty cell of `{self.title}`"
        return error("data", f"{subject} {what}", self.span(index), hint)

    def categories(self) -> list[str]:
        """The cells, each as it was first spelt, whatever its letter case, width or final stop."""
        cells, first = self.cells, dict[str, str]()
        if "" in cells:
            raise self.fault(cells.index(""), "names nothing", "fill it in, or remove the row")
        return [first.setdefault(unicodedata.normalize("NFKC", cell).casefold().rstrip("."), cell) for cell in cells]


@dataclass(frozen=True, eq=False)
class Table:
    """`decimal` and `date_format` are what the user said of the file, if anything."""

    source: Source
    separator: str
    header: Row
    rows: list[Row]
    decimal: str | None = None
    date_format: str | None = None

    @property
    def columns(self) -> list[Column]:
        return [Column(self, position) for position, title in enumerate(self.header.cells) if title]

    def span(self, row: Row, position: int | None = None) -> Span:
        """The cell where it can be found, and otherwise its line."""
        start, text, offset = self.source.line_starts[row.line - 1], self.source.line(row.line), 0
        for index, cell in enumerate(row.cells[: (position or 0) + 1]):
            if (offset := text.find(cell, offset)) < 0:
                break
            if index == position and cell:
                return Span(self.source, start + offset, start + offset + len(cell))
            offset += len(cell)
        return Span(self.source, start, start + len(text))

    def find(self, given: str | None, usual: Sequence[str], option: str) -> Column | None:
        """The column that the user named, or the one with a usual title."""
        wanted, titles = [folded(given)] if given else usual, [each.title for each in self.columns]
        found = [c for c in self.columns if given and folded(c.title) in wanted]
        found = found or [c for c in self.columns if _without_unit(c.title) in wanted]
        if len(found) > 1:
            message = f"both `{found[0].title}` and `{found[1].title}` could be the column for {option}"
            raise error("data", message, self.span(self.header), f"choose with {option}, or rename one")
        if given and not found:
            hint = f"the columns are {', '.join(titles[:20])}"
            raise unknown("data", f"there is no column `{given}`", given, titles, self.span(self.header), hint)
        return found[0] if found else None

    def require(self, given: str | None, usual: Sequence[str], option: str) -> Column:
        if found := self.find(given, usual, option):
            return found
        raise error("data", f"there is no column `{usual[0]}`", self.span(self.header), f"name yours with {option}")

    def groups(self, column: Column | None, name: str) -> dict[str, list[int]]:
        """The positions of the rows for each value of a column; without one, all under the name."""
        found: dict[str, list[int]] = {}
        for index, key in enumerate(column.categories() if column else [name] * len(self.rows)):
            found.setdefault(key, []).append(index)
        return found


def read_table(source: Source, titles: Sequence[str], decimal: str | None, date_format: str | None) -> Table:
    """The header is the row with the most of the expected titles. What stands above it is left out."""
    wanted, declared = set(map(folded, titles)), re.match(r'"?sep=(.)"?\n', source.text)

    def score(row: Row) -> tuple[int, int, int]:
        matches = sum(folded(cell) in wanted or _without_unit(cell) in wanted for cell in row.cells)
        return matches, sum(map(bool, row.cells)), -row.line

    separators = declared[1] if declared and declared[1] in _SEPARATORS else _SEPARATORS
    heads = [
        (row, each)
        for each in separators
        for _, row in zip(range(_HEADER_WITHIN), _rows(source, each, False), strict=False)
    ]
    if not heads:
        raise error("data", f"{source.name} is empty", hint="it needs a header, and a row for each record")
    header, separator = max(heads, key=lambda head: score(head[0]))
    if len(header.cells) == 1:  # a lone column may hold decimal commas
        separator = "\t"
    table = Table(source, separator, header, [], decimal, date_format)
    width = max(position for position, title in enumerate(header.cells, 1) if title)
    for row in _rows(source, separator, True):
        if row.line > header.line and row.cells != header.cells:
            _check_row(table, row, width)
            table.rows.append(Row(row.line, row.cells + [""] * (width - len(row.cells))))
    if not table.rows:
        raise error("data", "there are no rows below the header", table.span(header), "add a row for each record")
    return table


def _check_row(table: Table, row: Row, width: int) -> None:
    if any(row.cells[width:]):
        message = f"this row has more cells than the header on line {table.header.line}"
        raise error("data", message, table.span(row), f"quote a cell that holds `{table.separator}`")
    if _SUMMARY.fullmatch(next(filter(None, row.cells))) and row.line >= table.source.text.rstrip().count("\n"):
        raise error("data", "this row looks like a summary of the others", table.span(row), "remove it")


def _rows(source: Source, separator: str, strict: bool) -> Iterator[Row]:
    """Without empty rows. Unless strict, it ends where the separator proves wrong."""
    text = source.text
    reader, line = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 1
    try:
        for record in reader:
            cells = [" ".join(canonical(cell).translate(_INVISIBLE).split()) for cell in record]
            if strict and record and reader.line_num > line and text.count('"') % 2:
                raise csv.Error("a quote is never closed")
            if any(cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as fault:
        if strict:
            start = source.line_starts[line - 1]
            raise error(
                "data", f"this is not CSV: {fault}", Span(source, start, start + 1), "check its quotes"
            ) from None
