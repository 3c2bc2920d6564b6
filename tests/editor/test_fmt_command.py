import codecs
import subprocess
import sys

import pytest

from tests.support import rbl

UNTIDY, TIDY = "param Þór=2 #é\nlet a=1\n", "param Þór = 2  #é\nlet a = 1\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(b"", "utf-8"), (codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_BE, "utf-16-be"), (b"", "cp1252")],
)
def test_a_file_keeps_its_encoding_line_ends_and_mode(tmp_path, mark, encoding, line_end):
    path = tmp_path / "m.rbl"
    path.write_bytes(mark + UNTIDY.replace("\n", line_end).encode(encoding))
    path.chmod(0o640)
    mode = path.stat().st_mode
    assert rbl("fmt", path).status == 0
    assert path.read_bytes() == mark + TIDY.replace("\n", line_end).encode(encoding)
    assert path.stat().st_mode == mode
    assert list(tmp_path.iterdir()) == [path]
    assert rbl("fmt", "--check", path).status == 0


def test_check_and_diff_change_nothing(tmp_path):
    path = tmp_path / "m.rbl"
    path.write_text("let a=1")
    checked, shown = rbl("fmt", "--check", path), rbl("fmt", "--diff", path)
    assert (checked.status, checked.out) == (1, f"would change {path}\n")
    assert shown.status == 0
    assert shown.out.endswith("-let a=1\n\\ No newline at end of file\n+let a = 1\n")
    assert rbl("fmt", "--check", "--diff", "--json", path).json["files"] == [str(path)]
    assert path.read_text() == "let a=1"


def test_a_file_with_errors_is_untouched_and_the_others_are_done(tmp_path):
    (tmp_path / ".hidden").mkdir()
    texts = {"bad.rbl": "let a=(1\n", "good.rbl": "let a=1\n", ".hidden/other.rbl": "let a=1\n"}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    done = rbl("fmt", tmp_path)
    assert done.status == 2
    assert "never closed" in done.err
    assert {name: (tmp_path / name).read_text() for name in texts} == texts | {"good.rbl": "let a = 1\n"}


@pytest.mark.parametrize(("name", "said"), [("none.rbl", "cannot read"), ("tree.xml", "not an .rbl file")])
def test_what_cannot_be_formatted_is_refused(tmp_path, name, said):
    done = rbl("fmt", tmp_path / name)
    assert done.status == 2
    assert said in done.err


def test_standard_input_goes_to_standard_output():
    command = [sys.executable, "-m", "rblang", "fmt", "-"]
    done = subprocess.run(command, input=UNTIDY.replace("\n", "\r\n").encode("cp1252"), capture_output=True, check=True)
    assert done.stdout == TIDY.replace("\n", "\r\n").encode("cp1252")
