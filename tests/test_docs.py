"""Runs the examples in the README and the docs."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import rblang
from tests.support import EXAMPLES, ROOT, rbl

BLOCK = re.compile(r"^```(rbl|python|console)\n(.*?)^```", re.M | re.S)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_model(text):
    if name := re.match(r"# (\S+\.rbl)\n", text):
        Path(name[1]).write_text(text, encoding="utf-8")
    model = rblang.loads(text, base=".")
    if re.search(r"^(query|require) ", text, re.M):
        model.run()


def run_session(text):
    for step in re.split(r"^\$ ", text, flags=re.M)[1:]:
        command, *shown = step.replace("\\\n", " ").splitlines()
        program, *arguments = shlex.split(command, comments=True)
        assert program == "rbl", f"only rbl is run in a console block: {command}"
        done = rbl(*arguments)
        assert done.status < 2 or any("error[" in line for line in shown), f"{command}\n{done.err}"
        printed = " ".join((done.out + done.err).split())
        for piece in (piece for line in shown for piece in line.split("...")):
            assert " ".join(piece.split()) in printed, f"{command}\n{done.out}{done.err}"


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda page: page.name)
def test_examples_of_a_page_run(page, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    namespace = {}
    for kind, text in BLOCK.findall(page.read_text("utf-8")):
        if kind == "python":
            exec(text, namespace)  # noqa: S102 (our own docs)
        else:
            (run_model if kind == "rbl" else run_session)(text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
