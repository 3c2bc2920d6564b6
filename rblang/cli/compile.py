"""`rbl compile`."""

from __future__ import annotations

from pathlib import Path

import click

from rblang.cli.options import output_option, with_model
from rblang.cli.output import Output
from rblang.compilation import Compilation
from rblang.diagnostics import error

_TARGETS = {".py": "python", ".c": "c", ".js": "javascript", ".mjs": "javascript", ".m": "octave", ".xlsx": "excel"}


@click.command("compile")
@with_model()
@click.argument("expressions", metavar="[EXPR]...", nargs=-1)
@click.option("--to", "target", type=click.Choice(list(dict.fromkeys(_TARGETS.values()))), help="By default, by FILE.")
@output_option
def compile_model(
    output: Output, model: Compilation, expressions: tuple[str, ...], target: str | None, path: Path | None
) -> None:
    """Write stand-alone code, with a function for each query or EXPR.

    For C, a header is written beside the file.

    \b
    Example:
      rbl compile examples/airport.rbl "reliability(airport, t)" --to c -o airport.c
    """
    from rblang.compiling import code_of

    path = None if str(path) == "-" else path
    target = target or _TARGETS.get(path.suffix.lower() if path else "")
    if target is None:
        raise error("usage", "it is not clear which target is meant", hint="add `--to python`, or `-o model.py`")
    if target == "excel" and path is None:
        raise error("usage", "a workbook needs a file", hint="add `-o model.xlsx`")
    if target == "c" and path and path.suffix.lower() == ".h":
        raise error("usage", "the header is written beside the C file", hint=f"write `-o {path.with_suffix('.c')}`")
    scope = model.evaluator()
    parts = code_of(model, expressions, target, scope, path.name if path else "")
    output.diagnostics(scope.warnings)
    if path is None:
        output.document(str(parts[""]), None)
    else:
        places = {suffix: path.parent / (path.stem + suffix) if suffix else path for suffix in parts}
        output.files({places[s]: data.encode() if isinstance(data, str) else data for s, data in parts.items()})
