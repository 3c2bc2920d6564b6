"""The Pygments lexer."""

from __future__ import annotations

from pygments import highlight, token
from pygments.formatters.terminal import TerminalFormatter
from pygments.lexer import RegexLexer, bygroups

from rblang.editor.patterns import rules

_TOKENS = {
    "builtin": token.Name.Builtin,
    "comment": token.Comment.Single,
    "constant": token.Keyword.Constant,
    "function": token.Name.Function,
    "keyword": token.Keyword,
    "name": token.Name,
    "number": token.Number,
    "operator": token.Operator,
    "property": token.Name.Attribute,
    "punctuation": token.Punctuation,
    "reserved": token.Operator.Word,
    "space": token.Whitespace,
    "string": token.String.Double,
    "unit": token.Keyword.Type,
}


class RblLexer(RegexLexer):
    """For rbl, the language of system reliability models."""

    name = "rbl"
    aliases = ["rbl", "rblang"]  # noqa: RUF012 (Pygments reads lists)
    filenames = ["*.rbl"]  # noqa: RUF012
    mimetypes = ["text/x-rbl"]  # noqa: RUF012
    tokens = {  # noqa: RUF012
        "root": [
            *((pattern, bygroups(*map(_TOKENS.get, kinds))) for pattern, kinds in rules()),  # type: ignore[no-untyped-call]
            (r"\n|(?:[^\S\n]|[\u200b\ufeff])+", token.Whitespace),
        ]
    }


def coloured(line: str) -> str:
    """A line of a model with a terminal's colour codes."""
    return highlight(line, RblLexer(stripnl=False, ensurenl=False), TerminalFormatter())
