import asyncio
import math
import sys

import pytest

from tests.editor.client import EVERYTHING, edited, started, types

MODEL = """\
unit year
import "parts.rbl" as parts
param k = 1  # how many are needed
# The public grid.
component grid ~ exponential(mttf = 4 years)
instance west, east = parts.side(feed = grid)
block `😀 all` = kofn(k, west.out, east.out)
system `😀 all`
query life = mttf(west.ups) with (k = 2)
require reliability(grid, 1 year) > 0.9
"""
PARTS = """\
template side(feed) {
    component ups ~ exponential(mttf = 12 years)
    block out = series(feed, ups)
}
"""
SLOW = "".join(  # each level solves the one below it a dozen times
    [
        "component a ~ exponential(rate = 1)\nlet x0 = 0.5\n",
        *(
            f"param p{i} = 1; let x{i} = solve(p{i}, exp(p{i}) == 2 + (x{i - 1} with (q = q + p{i})) + q, 0, 9)\n"
            for i in range(1, 9)
        ),
        "param q = 0\nquery slow = x8\nquery quick = mttf(a)\n",
    ]
)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with started(tmp_path_factory.mktemp("models")) as editor:
        yield editor


@pytest.fixture
def editor(running):
    running.close_all()
    (running.folder / "parts.rbl").write_text(PARTS)
    return running


def test_a_mistake_is_placed_in_utf16_and_has_a_quick_fix(editor):
    text = "component generator\r\n# \f\u2028\r\nblock `😀😀` = series(generater)\r\n"
    (found,) = editor.write(text)
    assert (found.code, str(found.range)) == ("unknown-name", "2:22-2:31")
    (action,) = editor.ask("code_action", range=found.range, context=types.CodeActionContext([found]))
    mended = edited(text, action.edit.changes[editor.uri("m.rbl")])
    assert mended == text.replace("generater", "generator")
    assert editor.write(mended) == []


def test_half_written_text_is_checked_as_far_as_it_goes(editor):
    found = editor.write("component a ~ exponential(rate =\nblock\nblock s = series(a, nobody)\ncomponent b ~\n")
    assert {each.code for each in found} == {"syntax", "unknown-name"}
    assert [each.message for each in found if each.code == "unknown-name"] == ["there is no `nobody`\ndeclare it"]


def test_warnings_that_need_a_plan_follow(editor):
    async def both():
        first = await editor.written("component a, b, c\nsystem parallel(a, series(a, b))")
        return first, await editor.published("m.rbl")

    assert [[each.code for each in found] for found in editor.wait(both())] == [["unused"], ["no-effect", "unused"]]


def test_imports_are_read_from_open_buffers_first(editor):
    assert editor.write(MODEL) == []
    editor.write(PARTS.replace("12 years", "-12 years"), "parts.rbl")
    (found,) = editor.wait(editor.published("m.rbl"))
    assert found.range.start.line == 1
    assert found.message.startswith("in parts.rbl, line 2: ")
    editor.write("component x", "unsaved.rbl")
    assert editor.write('import "unsaved.rbl"\nsystem unsaved.x') == []


def test_a_text_that_is_no_file_is_served(editor):
    assert [each.code for each in editor.write("system nobody", "untitled:Untitled-1")] == ["unknown-name"]


def test_completion_replaces_the_word_begun(editor):
    editor.write(MODEL + "query `😀` = mttf(west.u")
    found = {each.label: each for each in editor.ask("completion", "= mttf(west.u")}
    assert list(found) == ["feed", "ups", "out"]
    editor.write("component pump\nsystem series(`😀`, pu")
    (pump,) = [each for each in editor.ask("completion", ", pu") if each.label == "pump"]
    assert edited(editor.texts["m.rbl"], [pump.text_edit]).endswith("`😀`, pump")


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        ("feed = gr", ["component grid ~", "The public grid.", "MTTF of grid: 4 year"]),
        ("k, west.out, east.o", ["block out = series(feed, ups)", "MTTF of east.out: 3 year"]),
        ("kofn(k", ["how many are needed", "k = 1"]),
        ("~ expo", ["exponential(rate = ...)", "A constant failure rate."]),
        ("exponential(mt", ["`mttf` is a time"]),
        ("4 ye", ["8760 h"]),
    ],
)
def test_hover(editor, words, shown):
    editor.write(MODEL)
    text = editor.ask("hover", words).contents.value
    assert [part for part in shown if part not in text] == []


def test_definitions_and_references_cross_imports(editor):
    editor.write(MODEL)
    (place,) = editor.ask("definition", "west.u")
    assert (place.uri, str(place.range)) == (editor.uri("parts.rbl"), "1:14-1:17")
    assert editor.ask("definition", '"parts')[0].uri == editor.uri("parts.rbl")
    found = editor.ask("references", "west.o", context=types.ReferenceContext(False))
    assert [str(each.range) for each in found] == ["6:30-6:33", "6:40-6:43"]


def test_rename_reaches_a_file_that_is_not_open(editor):
    (editor.folder / "user.rbl").write_text(MODEL)
    editor.write(PARTS, "parts.rbl")
    assert str(editor.ask("prepare_rename", "side(fe", "parts.rbl")) == "0:14-0:18"
    changes = editor.ask("rename", "side(fe", "parts.rbl", new_name="main supply").changes
    (editor.folder / "user.rbl").unlink()
    assert edited(PARTS, changes[editor.uri("parts.rbl")]) == PARTS.replace("feed", "`main supply`")
    assert edited(MODEL, changes[editor.uri("user.rbl")]) == MODEL.replace("feed", "`main supply`")
    with pytest.raises(Exception, match="in use already"):
        editor.ask("rename", "side(fe", "parts.rbl", new_name="ups")


def test_outline_and_formatting(editor):
    editor.write(PARTS.replace(" = ", "=") + "markov m{states x}")
    found = editor.ask("document_symbol")
    assert [(each.name, [c.name for c in each.children]) for each in found] == [("side", ["ups", "out"]), ("m", ["x"])]
    options = types.FormattingOptions(2, False)
    assert edited(editor.texts["m.rbl"], editor.ask("formatting", options=options)) == PARTS + "markov m { states x }\n"
    editor.write("let a=(")
    assert not editor.ask("formatting", options=options)


def test_results_are_shown_inline(editor):
    editor.write(MODEL)
    life, required = editor.ask("inlay_hint", range=EVERYTHING)
    assert life.label.startswith("= 12 year")
    assert life.position == editor.after("(k = 2)")
    assert required.label == "NOT MET"
    assert f"{math.exp(-1 / 4):.10g}" in required.tooltip


def test_a_slow_query_holds_up_nothing_and_is_stopped(tmp_path):
    async def meanwhile(editor):
        results = asyncio.create_task(editor.asked("inlay_hint", range=EVERYTHING))
        await asyncio.sleep(0.5)
        outline = await editor.asked("document_symbol")
        assert not results.done()
        return outline, await editor.written("system nobody", "other.rbl"), await results

    with started(tmp_path, seconds=3) as editor:
        editor.write(SLOW)
        outline, diagnostics, (slow, quick) = editor.wait(meanwhile(editor))
    assert (len(outline), len(diagnostics)) == (21, 1)
    assert (slow.label, slow.tooltip) == ("not computed here", "This takes more than 3 s. Use `rbl run`.")
    assert quick.position == editor.after("mttf(a)")


def test_positions_follow_a_client_that_counts_bytes(tmp_path):
    with started(tmp_path, "neovim@v0.11.0") as editor:
        assert editor.server.position_encoding == "utf-8"
        assert str(editor.write("let λ = nobody")[0].range) == "0:9-0:15"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux bounds a process's address space")
def test_a_model_that_needs_too_much_memory_ends_only_its_helper(tmp_path):
    with started(tmp_path, megabytes=20) as editor:
        (found,) = editor.write("component a[500000]")
        assert found.message.startswith("checking this model needs more than 20 MB")
        assert [each.name for each in editor.ask("document_symbol")] == ["a"]
