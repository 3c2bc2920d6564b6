"""`rbl lsp`."""

from __future__ import annotations

import importlib.util

import click

from rblang.cli.output import Output
from rblang.diagnostics import missing_extra


@click.command("lsp")
@click.option("--stdio", is_flag=True, expose_value=False, hidden=True)  # some editors always pass it
@click.pass_obj
def lsp(output: Output) -> None:
    """Serve an editor by the Language Server Protocol.

    The editor starts it, and speaks to it on standard input and output.

    \b
    Example:
      rbl lsp
    """
    if importlib.util.find_spec("pygls") is None:
        raise missing_extra("the language server", "lsp", "pygls")
    from rblang.editor.server import serve

    output.status = serve()
