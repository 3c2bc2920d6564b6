"""Printed equations, each from the model's text, beside fiabilipym's formula."""

import json
import subprocess
from pathlib import Path

import sympy  # noqa: F401 (loaded before the clock starts, as the peer's is)
from harness import Row, best_time, main, peer
from models import grid, ladder, voting

import rblang

PATIENCE = 20
FLEET = """
param lambda; param mu; param sick; param well
markov fleet {
    var trucks in 0..2 = 2
    var staff in 0..2 = 2
    when trucks > 0 -> trucks -= 1 @ trucks * lambda
    when trucks < 2 -> trucks += 1 @ min(2 - trucks, staff) * mu
    when staff > 0 -> staff -= 1 @ staff * sick
    when staff < 2 -> staff += 1 @ (2 - staff) * well
    works when trucks > 0
}"""


def printing(text, expression):
    return best_time(lambda: rblang.loads(text).steps(expression).text)


def peer_on_eight_blocks(options):
    """Its seconds, or None where it does not finish."""
    command = [options.peers, Path(__file__).parent / "peers" / "fiabilipym_equation.py", "2"]
    try:
        return json.loads(subprocess.run(command, capture_output=True, check=True, timeout=PATIENCE).stdout)["seconds"]
    except subprocess.TimeoutExpired:
        return None


def rows(options):
    theirs = peer(options, "fiabilipym_equation.py", 1)["seconds"]
    yield Row("R(t) of a bridge, 5 blocks", printing(ladder(1).text(), "reliability(system, t)"), "fiabilipym", theirs)
    theirs = peer_on_eight_blocks(options)
    name = "fiabilipym" if theirs else f"fiabilipym did not finish in {PATIENCE} s"
    yield Row("R(t) of a ladder, 8 blocks", printing(ladder(2).text(), "reliability(system, t)"), name, theirs)
    models = {
        "the ladder, 101 blocks": ladder().text(),
        "the 10 x 10 grid": grid().text(),
        "50 of 100 unlike": voting(),
    }
    for name, text in models.items():
        yield Row(f"equation of {name}", printing(text, "system"), target=1)
        yield Row(f"R(t) of {name}", printing(text, "reliability(system, t)"), target=1)
    yield Row(
        "unavailability of the nine-state fleet, four symbols", printing(FLEET, "unavailability(fleet)"), target=2
    )


if __name__ == "__main__":
    main(rows)
