"""Has Graphviz place a general graph. It is given sizes and numbers only, never a model's text."""

from __future__ import annotations

import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass

from rblang.diagnostics import error
from rblang.views.drawing.picture import FAINT, Path, Picture, text_width

_PATIENCE = 60  # seconds


@dataclass(frozen=True)
class Link:
    source: int
    target: int
    label: str = ""
    both_ways: bool = False


def arranged(
    nodes: Sequence[Picture],
    links: Sequence[Link],
    round_nodes: bool = False,
    ends: bool = False,
    columns: Sequence[int] = (),
) -> tuple[Picture, list[tuple[float, float]]]:
    """The graph from left to right, and the centre of each node. With `ends`, node 0 is first and node 1 last.

    `columns` may give each node's column.
    """
    lines = [
        "digraph { rankdir=LR; nodesep=0.3; ranksep=0.35; edge [dir=none];",
        f'node [shape={"ellipse" if round_nodes else "box"}, fixedsize=true, label=""];',
        *(f"{i} [width={node.width / 72:.3f}, height={node.height / 72:.3f}];" for i, node in enumerate(nodes)),
        "{ rank=source; 0 } { rank=sink; 1 }" * ends,
    ]
    for column in sorted(set(columns)):
        lines.append("{ rank=same; " + " ".join(str(i) for i, its in enumerate(columns) if its == column) + " }")
    for number, link in enumerate(links):
        size = f'fixedsize="true" width="{text_width(link.label, 10) + 12:.0f}" height="16"'
        room = f'<table border="0" {size}><tr><td></td></tr></table>'
        lines.append(f"{link.source} -> {link.target} [color=e{number}" + f", label=<{room}>" * bool(link.label) + "];")
    rows = [line.split() for line in _run("\n".join([*lines, "}"])).replace("\\\n", "").splitlines()]
    picture = Picture(float(rows[0][2]) * 72, float(rows[0][3]) * 72)

    def points(words: list[str]) -> list[tuple[float, float]]:
        return [(float(x) * 72, picture.height - float(y) * 72) for x, y in zip(words[::2], words[1::2], strict=True)]

    centres = {int(row[1]): points(row[2:4])[0] for row in rows if row[0] == "node"}
    for row in (row for row in rows if row[0] == "edge"):
        link, curve = links[int(row[-1][1:])], points(row[4 : 4 + 2 * int(row[3])])
        picture.marks.append(Path(tuple(curve), curved=True))
        for end in (curve, curve[::-1])[: 1 + link.both_ways]:
            picture.arrowhead(next((point for point in end[::-1] if point != end[-1]), end[0]), end[-1])
        if link.label:
            ((x, y),) = points(row[-4:-2])
            picture.text(x, y + 3, link.label, 10, FAINT)
    for i, node in enumerate(nodes):
        picture.place(node, centres[i][0] - node.width / 2, centres[i][1] - node.height / 2)
    return picture, [centres[i] for i in range(len(nodes))]


def _run(graph: str) -> str:
    if (program := shutil.which("dot")) is None:
        hint = "install it with `apt install graphviz` (or with brew or winget), or write a .dot file"
        raise error(
            "missing-program", "networks and state diagrams are laid out by Graphviz, which is missing", hint=hint
        )
    try:
        done = subprocess.run([program, "-Tplain"], input=graph, capture_output=True, text=True, timeout=_PATIENCE)
    except subprocess.TimeoutExpired:
        raise error(
            "too-large", "Graphviz could not lay this out in a minute", hint="draw a part, or write .dot"
        ) from None
    if done.returncode or not done.stdout.startswith("graph"):
        raise error(
            "missing-program", f"Graphviz failed: {done.stderr[:200]}", hint="check its installation, or write .dot"
        )
    return done.stdout
