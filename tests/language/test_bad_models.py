"""Each model in bad_models/ gives the messages in the .txt file beside it."""

import pytest

import rblang
from tests.support import ROOT


@pytest.mark.parametrize("path", sorted((ROOT / "tests" / "bad_models").glob("*.rbl")), ids=lambda path: path.stem)
def test_messages(path):
    found = rblang.check(path.read_text("utf-8"), name=path.name)
    assert "\n\n".join(map(str, found)) + "\n" == path.with_suffix(".txt").read_text("utf-8")
    assert all(diagnostic.span and diagnostic.hint for diagnostic in found)
