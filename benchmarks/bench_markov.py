"""Large Markov chains: the workstation cluster beside Storm, and a chain of a million states."""

import json
import math
import tempfile
from pathlib import Path

from harness import EXAMPLES, RBL, Row, main, peer, process

CLUSTER = EXAMPLES / "cluster.rbl"
FLEET = """
markov fleet {
    var down in 0..10^6 = 0
    when down < 10^6 -> down += 1 @ (10^6 - down) * 1e-3
    when down > 0 -> down -= 1 @ down
}
query long_run = expected(fleet.down)
query after_an_hour = expected(fleet.down, 1)
"""


def measured(expected, tolerance, *arguments):
    """The time and memory of a whole command, whose values must be right."""
    seconds, memory, output = process(RBL, *arguments, "--json")
    values = [result["value"] for result in json.loads(output)["results"]]
    if not all(math.isclose(a, b, rel_tol=tolerance) for a, b in zip(values, expected, strict=True)):
        raise RuntimeError(f"{values} should be {expected}")
    return seconds, memory


def rows(options):
    storm = peer(options, "storm_cluster.py", 64)
    seconds, _ = measured(storm["values"], 1e-5, "run", CLUSTER, "--set", "N=64")
    yield Row(f"Cluster, {storm['states']:,} states: build, long run, 2000 h", seconds, "Storm", storm["seconds"], 0.5)
    seconds, memory = measured([0.9979378911], 1e-10, "eval", CLUSTER, "premium", "--set", "N=128")
    yield Row("Cluster, 597,012 states: build and long run", seconds)
    yield Row("Cluster, 597,012 states: memory", memory, target=2048, unit="MB")
    seconds, memory, output = process(RBL, "eval", CLUSTER, "premium", "--set", "N=168", "--json")
    assert json.loads(output)["results"][0]["error"] < 1e-9
    yield Row(f"Cluster with N = 168, over a million states: build and long run, in {memory:.0f} MB", seconds)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "fleet.rbl").write_text(FLEET)
        seconds, memory = measured([1e3 / 1.001, -1e3 / 1.001 * math.expm1(-1.001)], 1e-8, "run", path)
    yield Row("Birth and death, 1,000,001 states: build, long run, 1 h", seconds)
    yield Row("Birth and death, 1,000,001 states: memory", memory, unit="MB")


if __name__ == "__main__":
    main(rows)
