"""`rbl lsp`."""

from __future__ import annotations

import importlib.util

import click

from rblang.cli.output import Output
from rblang.diagnostics import error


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
        raise error("missing-package", "the language server needs pygls", hint="pip install 'rblang[lsp]'")
    from rblang.editor.server import serve

    output.status = serve()
