"""Dynamic fault trees, from file to unreliability, beside Storm. Each value must agree with Storm's."""

import math
import time

from harness import Row, main, peer

import rblang

MISSIONS = {"qvbs_vgs.5.dft": 10_000}
LISTED = 3  # the trees that take us longest get a row of their own


def timed(path, mission):
    start = time.perf_counter()
    value = rblang.load(path).evaluate(f"unreliability(system, {mission})").value
    return time.perf_counter() - start, value


def rows(options):
    if options.data is None:
        return
    missions = {path: MISSIONS.get(path.name, 1) for path in sorted((options.data / "galileo").glob("*.dft"))}
    storm = peer(options, "storm_galileo.py", *(each for pair in missions.items() for each in pair))
    timed(min(missions), 1)  # loads the libraries, as Storm's are before its clock starts
    times = []
    for path, mission in missions.items():
        (ours, value), (theirs, expected) = timed(path, mission), storm[str(path)]
        if not math.isclose(value, expected, rel_tol=1e-6):
            raise RuntimeError(f"{path.name}: the unreliability is {value}, but Storm gives {expected}")
        times.append((ours, theirs, path.stem))
    total, their_total = (sum(each[side] for each in times) for side in (0, 1))
    yield Row(f"Galileo, all {len(times)} trees", total, "Storm", their_total, 1)
    for ours, theirs, name in sorted(times, reverse=True)[:LISTED]:
        yield Row(f"Galileo, {name}", ours, "Storm", theirs)


if __name__ == "__main__":
    main(rows)
