"""Says what a syntax error is, in the writer's words."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection

from rblang.diagnostics import ModelError, Source, Span, closest, error

_LOOK_ALIKES = {
    **dict.fromkeys("−–—‐‑‒", "-"),
    **dict.fromkeys("×·⋅∗", "*"),
    **dict.fromkeys("“”„‘’'«»", '"'),
    **{"÷": "/", "≥": ">=", "≤": "<=", "≠": "!=", "→": "->", "↔": "<->", "∞": "inf", "…": "..", "∼": "~"},
    **{"&&": "and", "&": "and", "||": "or", "|": "or", "!": "not", "，": ",", "（": "(", "）": ")", "％": "%"},
}
_OTHER_LANGUAGES = {"**": "^", "//": "#", "=>": "->", "=<": "<=", "<>": "!="}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_OPERATORS = {"+", "-", "*", "/", "^", "..", "==", "!=", "<", "<=", ">", ">=", "and", "or", "xor"}
_SUFFIXES = {".", "(", "[", "%", "with"}


def too_deep(span: Span) -> ModelError:
    return error("too-deep", "this is nested too deeply", span, "give the inner parts names with `let` or `block`")


def comma_in_number(source: Source, comma: int) -> ModelError:
    whole = re.search(r"[0-9]*$", source.text[max(0, comma - 40) : comma])
    rest = re.match(r"(,[0-9]+)*", source.text[comma : comma + 40])
    assert whole and rest
    written = whole[0] + rest[0]
    grouped = re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+", written)
    readings = [written.replace(",", "")] * bool(grouped) + [written.replace(",", ".")] * (written.count(",") == 1)
    hint = "".join(f"write `{reading}`, or " for reading in readings) + "put a space after a comma between two numbers"
    message = f"`{written}` has a comma in it; numbers take a decimal point and no thousands separator"
    span = Span(source, comma - len(whole[0]), comma + len(rest[0]))
    return error("number-format", message, span, hint, readings[0] if len(readings) == 1 else None)


def bad_character(source: Source, offset: int) -> ModelError:
    pair, character = source.text[offset : offset + 2], source.text[offset]
    written = pair if pair in _LOOK_ALIKES else character
    span = Span(source, offset, offset + len(written))
    if fix := _LOOK_ALIKES.get(written):
        return error("character", f"`{written}` is not part of the language", span, f"write `{fix}`", fix)
    if character in '"`':
        kind = "text" if character == '"' else "name"
        return error("syntax", f"this {kind} is empty or never closed", span, f"end it with {character} on this line")
    described = unicodedata.name(character, f"U+{ord(character):04X}").lower()
    hint = "remove it, or put the name that holds it in backticks"
    return error("character", f"the character `{character}` ({described}) cannot stand here", span, hint)


def unexpected(span: Span, expected: Collection[str], opened: Span | None, first: Span) -> ModelError:
    """`expected` holds signs, keywords and the names of other terminals. `first` starts the statement."""
    source, word = span.source, span.text
    for start in (span.start, span.start - 1, span.end):
        if start > 0 and re.match(r"[0-9],[0-9]", source.text[start - 1 : start + 2]):
            return comma_in_number(source, start)
    for start in (span.start - 1, span.start):
        if fix := _OTHER_LANGUAGES.get(pair := source.text[start : start + 2]):
            message = f"`{pair}` is not part of the language"
            return error("syntax", message, Span(source, start, start + 2), f"write `{fix}`", fix)
    if opened and is_unclosed(span, opened):
        return error("syntax", f"this `{opened.text}` is never closed", opened, f"add `{_CLOSERS[opened.text]}`")
    if span == first and word.isidentifier() and "NAME" not in expected:
        keywords = sorted(w for w in expected if w.islower())
        if fix := closest(word, keywords):
            return error("syntax", f"no statement starts with `{word}`", span, f"did you mean `{fix}`?", fix)
        return error("syntax", f"no statement starts with `{word}`", span, f"start with one of {', '.join(keywords)}")
    found = {"": "the text ends", "\n": "the line ends"}.get(word, f"`{word[:40]}` stands")
    return error(
        "syntax", f"{found} where {_wanted(expected, opened)} should be", span, _way_out(span, expected, first)
    )


def is_unclosed(span: Span, opened: Span) -> bool:
    """Whether an error at the span is better blamed on the bracket that is open there."""
    if not span.text:
        return True
    if opened.text == "{":
        return False
    line_start = span.source.line_starts[span.line - 1]
    return span.text == "}" or (opened.start < line_start and span.source.text[line_start].isalpha())


def _wanted(expected: Collection[str], opened: Span | None) -> str:
    if "NUMBER" in expected:
        return "a value"
    signs = {word for word in expected if not word.isupper()}
    if "*" in signs or "." in signs:
        signs -= _OPERATORS | _SUFFIXES
    kinds = {"NAME": "a name", "STRING": "a text in quotes", "END": "the end of the line"}
    if "%" in expected:
        del kinds["NAME"]
    if opened and opened.text != "{":
        del kinds["END"]
    choices = [f"`{sign}`" for sign in sorted(signs)[:5]] + [text for kind, text in kinds.items() if kind in expected]
    *others, last = choices or ["the end of the expression"]
    return f"{', '.join(others)} or {last}" if others else last


def _way_out(span: Span, expected: Collection[str], first: Span) -> str:
    word, before = span.text, span.source.text[first.start : span.start].rstrip()
    if span == first and word in _OPERATORS:
        return "to run on, end the line before with the operator, or put the whole in ( )"
    if word == "=" and "==" in expected:
        return "write `~` before a distribution" if first.text in ("component", "event") else "write `==` to compare"
    if word == "=" and "~" in expected:
        return "write `~` before a distribution"
    if word in _OPERATORS and re.search(r"\bwith\b", before) and before.endswith(")"):
        return "`with` binds loosest: put it in brackets, as `(a with (k = 1)) - b`"
    if word in ("<", "<=", ">", ">=", "==", "!=") and "and" in expected:
        return "join two comparisons with `and`"
    if re.search(r"\b(if|not)$", before):
        return "after an operator, `if` and `not` need brackets, as in `1 + (if c then a else b)`"
    if before.endswith("%") and word.strip():
        return "`%` means per cent; the remainder is `mod(a, b)`"
    if word[:1].isdigit() and before[-1:].isdigit():
        return "write a number without spaces or separators"
    if "{" in expected and word == "\n":
        return "put `{` on the line of the declaration"
    if "hot" in expected:
        return "say how the spare waits, as `spare cold pump[2]`"
    if "@" in expected and word in ("\n", ";", "}"):
        return "give the rate, as `up -> down @ 0.1`"
    if "*" in expected and word[:1].isalnum():
        return "add the missing operator or comma; a name with spaces goes in backticks"
    return "complete the statement" if word in ("", "\n", ";") else "remove it, or add what is missing before it"
