"""`rbl convert`."""

from __future__ import annotations

from pathlib import Path

import click

from rblang.cli.options import output_option, with_model
from rblang.cli.output import Output
from rblang.compilation import Compilation
from rblang.diagnostics import error
from rblang.loading import SUFFIXES

_TARGETS: dict[str, str] = {**SUFFIXES, ".prism": "prism", ".pm": "prism", ".sm": "prism"}


@click.command("convert")
@with_model(solves=False)
@click.option("--to", type=click.Choice(list(dict.fromkeys(_TARGETS.values()))), help="By default, as -o ends.")
@click.option("--item", metavar="NAME", help="The item or chain to write; the system by default.")
@output_option
def convert(output: Output, model: Compilation, to: str | None, item: str | None, path: Path | None) -> None:
    """Write a model in another format.

    What the format cannot hold is refused, and nothing is written.

    \b
    Example:
      rbl convert examples/cooling.xml -o cooling.rbl
    """
    from rblang import conversion

    implied = _TARGETS.get(path.suffix.lower()) if path else None
    if not (to := to or implied):
        raise error("usage", "the format to write is not given", hint=f"add --to, or end -o in {', '.join(_TARGETS)}")
    if path and implied not in (None, to):
        raise error("usage", f"{path} would be read as {implied}, not as {to}", hint="change its extension")
    text, warnings = conversion.convert(model, to, item)
    output.diagnostics(warnings)
    output.document(text, path)
