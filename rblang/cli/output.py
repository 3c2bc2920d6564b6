"""Where a command's words go: results to standard output, all else to standard error, or one JSON object."""

from __future__ import annotations

import json
import math
import os
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import click

from rblang.cli.files import write_files
from rblang.diagnostics import Diagnostic, error, printable
from rblang.results import Requirement, Result
from rblang.views import tables

_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.1


class Output:
    """`fields` is the JSON object, to which a command may add. `inputs` are files that must not be written over."""

    def __init__(self, as_json: bool = False) -> None:
        self.as_json = as_json
        self.fields: dict[str, Any] = {"results": [], "requirements": [], "diagnostics": []}
        self.inputs: list[Path] = []
        self.status = 0
        self._reported: set[Diagnostic] = set()
        self._next_redraw = time.monotonic() + _QUIET_SECONDS
        self._progress_shown = False

    def text(self, text: str) -> None:
        """A line or more of the plain output. Left out with --json."""
        if not self.as_json:
            self.clear_progress()
            print(text, flush=sys.stdout.isatty())

    def result(self, result: Result, width: int = 0) -> None:
        self.diagnostics(result.warnings)
        self.fields["results"].append(result.as_json())
        self.text(
            "\n".join(map(printable, f"{result.name:{width}} = {result.text}  ({result.provenance})".split("\n")))
        )

    def requirement(self, requirement: Requirement) -> None:
        self.diagnostics(requirement.warnings)
        self.fields["requirements"].append(requirement.as_json())
        self.text(printable(str(requirement)))
        self.status = max(self.status, int(not requirement.met))

    def table(self, columns: Sequence[str], rows: Iterable[Sequence[tables.Cell]], csv: bool = False) -> None:
        """In JSON, `rows` is a list of objects with the columns as keys."""
        if self.as_json:
            self.fields.setdefault("rows", []).extend(dict(zip(columns, row, strict=True)) for row in rows)
        else:
            for line in tables.as_csv(columns, rows) if csv else [tables.as_text(columns, list(rows))]:
                self.text(line)

    def document(self, text: str, path: Path | None) -> None:
        """Text that goes to a file, or without one to standard output; in JSON then as `text`."""
        if path is None or str(path) == "-":
            self.fields["text"] = text
            self.text(text.removesuffix("\n"))
        else:
            self.files({path: text.encode()})

    def files(self, contents: dict[Path, bytes]) -> None:
        for path in contents:
            if any(os.path.exists(path) and os.path.exists(i) and path.samefile(i) for i in self.inputs):
                raise error(
                    "file", f"{path} is an input of this command, and would be lost", hint="choose another name"
                )
        write_files(contents)
        self.fields.setdefault("files", []).extend(map(str, contents))

    def diagnostics(self, diagnostics: Iterable[Diagnostic]) -> None:
        for diagnostic in diagnostics:
            if diagnostic in self._reported:
                continue
            self._reported.add(diagnostic)
            self.fields["diagnostics"].append(diagnostic.as_json())
            if diagnostic.severity == "error":
                self.status = 2
            if not self.as_json:
                self.clear_progress()
                print(("\n" if len(self._reported) > 1 else "") + _rendered(diagnostic), file=sys.stderr)

    def progress(self, task: str, share: float | None) -> None:
        if time.monotonic() >= self._next_redraw and sys.stderr.isatty():
            self._next_redraw, self._progress_shown = time.monotonic() + _REDRAW_SECONDS, True
            done = "" if share is None else f" {share:.0%}"
            print(f"\r\x1b[K{printable(task)[:70]}{done}", end="", file=sys.stderr, flush=True)

    def clear_progress(self) -> None:
        if self._progress_shown:
            self._progress_shown = False
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def finish(self) -> None:
        self.clear_progress()
        if self.as_json:
            print(json.dumps(_strict(self.fields), allow_nan=False))
        sys.stdout.flush()


def _rendered(diagnostic: Diagnostic) -> str:
    if not sys.stderr.isatty() or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return diagnostic.render()
    from rblang.editor.lexer import coloured

    colour = "red" if diagnostic.severity == "error" else "yellow"
    label, rest = diagnostic.render(coloured).split(":", 1)
    return f"{click.style(label, fg=colour, bold=True)}:{rest}"


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(each) for each in value]
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
