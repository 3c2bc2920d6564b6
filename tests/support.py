"""What many tests share."""

import contextlib
import io
import json
from dataclasses import dataclass
from pathlib import Path

import pytest

import rblang
from rblang.cli.main import run

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"


def close(expected, rel=1e-10):
    """Relative only, so that a tiny probability is not equal to zero."""
    return pytest.approx(expected, rel=rel, abs=0)


def value(text, expression, **options):
    return rblang.loads(text).evaluate(expression, **options).value


def refusal(text, expression=None, **options):
    """The first diagnostic of loading the text, or of evaluating the expression in it."""
    with pytest.raises(rblang.ModelError) as caught:
        model = rblang.loads(text)
        if expression:
            model.evaluate(expression, **options)
    return caught.value.diagnostics[0]


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


def rbl(*arguments):
    """Runs the command in this process."""
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        status = run([str(argument) for argument in arguments])
    return Finished(status, out.getvalue(), err.getvalue())
