"""The Aralia fault trees beside SCRAM: probability, also with shuffled inputs, cut set counts and importance."""

import math
import random
import re
import subprocess
import tempfile
import time
import xml.etree.ElementTree as ElementTree
from pathlib import Path

from harness import RBL, Row, main, process

import rblang

PROBABILITY = "unavailability(system, 8760)"
BEYOND_SCRAM = ("das9701", "nus9601")
MOST_LISTED = 1_000_000  # SCRAM counts cut sets by listing them, so it is given only the trees with fewer


def ours(path, expression):
    """From the file to the result, in this process."""
    start = time.perf_counter()
    value = rblang.load(path).evaluate(expression).value
    return time.perf_counter() - start, value


def scram(path, *options):
    """The seconds of a whole process, and the start of its report."""
    with tempfile.NamedTemporaryFile("r") as report:
        start = time.perf_counter()
        subprocess.run(["scram", "--bdd", *options, path, "-o", report.name], check=True, capture_output=True)
        return time.perf_counter() - start, report.read(1_000_000)


def reported(report, attribute):
    return re.search(f'<sum-of-products[^>]* {attribute}="([^"]+)"', report)[1]


def shuffled(path, folder):
    rng, tree = random.Random(1), ElementTree.parse(path)
    for gate in tree.iter():
        if gate.tag in ("and", "or", "atleast", "xor"):
            gate[:] = rng.sample(list(gate), len(gate))
    tree.write(folder / path.name)
    return folder / path.name


def probability_row(case, paths):
    mine = theirs = 0.0
    for path in paths:
        seconds, value = ours(path, PROBABILITY)
        others, report = scram(path, "--probability", "true", "-l", "1")
        assert math.isclose(value, float(reported(report, "probability")), rel_tol=1e-5), path
        mine, theirs = mine + seconds, theirs + others
    return Row(f"{len(paths)} Aralia trees{case}: probability", mine, "SCRAM", theirs, 0.5)


def counting_rows(paths):
    counted = {path: ours(path, "cut_set_count(system)") for path in paths}
    listed = [path for path in paths if counted[path][1] < MOST_LISTED]
    theirs = 0.0
    for path in listed:
        seconds, report = scram(path, "-l", "100")
        assert int(reported(report, "products")) == counted[path][1], path
        theirs += seconds
    mine = sum(counted[path][0] for path in listed)
    yield Row(f"{len(listed)} Aralia trees with under a million cut sets: counting them", mine, "SCRAM", theirs, 0.5)
    yield Row(f"{len(paths)} Aralia trees: counting cut sets", sum(seconds for seconds, _ in counted.values()))


def importance_row(paths):
    """Asking for one part's importance works out that of all parts, of all five kinds."""
    mine = base = 0.0
    for path in paths:
        event = next(ElementTree.parse(path).iter("basic-event")).get("name")
        mine += ours(path, f"rrw(system, `{event}`, 8760)")[0]
        base += ours(path, PROBABILITY)[0]
    return Row(f"{len(paths)} Aralia trees: importance of all events", mine, "probability", base, 3)


def hard_rows(folder):
    seconds, memory, _ = process(RBL, "eval", folder / "das9701.xml", PROBABILITY)
    yield Row("das9701: probability, whole process", seconds, target=15)
    yield Row("das9701: memory", memory, target=4096, unit="MB")
    bounds = (PROBABILITY.replace("(", f"_{side}(") for side in ("lower", "upper"))
    yield Row("nus9601: guaranteed bounds, whole process", process(RBL, "eval", folder / "nus9601.xml", *bounds)[0])


def rows(options):
    if options.data is None:
        return
    paths = [path for path in sorted((options.data / "aralia").glob("*.xml")) if path.stem not in BEYOND_SCRAM]
    ours(paths[0], PROBABILITY)  # imports are not timed
    yield probability_row("", paths)
    with tempfile.TemporaryDirectory() as folder:
        yield probability_row(", inputs shuffled", [shuffled(path, Path(folder)) for path in paths])
    yield from counting_rows(paths)
    yield importance_row(paths)
    yield from hard_rows(options.data / "aralia")


if __name__ == "__main__":
    main(rows)
