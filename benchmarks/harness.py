"""What the benchmarks share. Each `bench_*.py` has `rows(options)`, which yields `Row`s, and ends in `main(rows)`."""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

RBL = str(Path(sys.executable).with_name("rbl"))
EXAMPLES = Path(__file__).parent.parent / "examples"
# A child's peak memory starts at its parent's, so a bare interpreter starts the command.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, ended, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
sys.stderr.write(f"\\n{os.waitstatus_to_exitcode(ended)} {time.perf_counter() - start} {usage.ru_maxrss}")
"""
HEADER = "| Case | rblang | Peer or base | Ratio | Target | |\n|---|---|---|---|---|---|"


@dataclass
class Row:
    """Our figure beside a peer's. `target` bounds their ratio, or our figure where there is no peer."""

    case: str
    ours: float
    peer: str = ""
    theirs: float | None = None
    target: float | None = None
    unit: str = "s"

    def __str__(self) -> str:
        judged = self.ours if self.theirs is None else self.ours / self.theirs
        peer, ratio = self.peer, ""
        if self.theirs is not None:
            peer, ratio = f"{self.peer} {self._shown(self.theirs)}", f"{judged:.2g}" if judged < 10 else f"{judged:.0f}"
        target = verdict = ""
        if self.target is not None:
            target = f"≤ {self.target:g}" if ratio else f"≤ {self._shown(self.target)}"
            verdict = "met" if judged <= self.target else "**missed**"
        return f"| {self.case} | {self._shown(self.ours)} | {peer} | {ratio} | {target} | {verdict} |"

    def _shown(self, value: float) -> str:
        if self.unit == "s" and value < 1:
            return f"{value * 1000:.3g} ms"
        return f"{value:.0f} {self.unit}" if value >= 1000 else f"{value:.3g} {self.unit}"


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The least wall time of several calls."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def process(*command: object, status: int = 0) -> tuple[float, float, str]:
    """A whole process's wall time in seconds, peak memory in MB and standard output."""
    done = subprocess.run([sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)], capture_output=True, text=True)
    errors, _, figures = done.stderr.rpartition("\n")
    ended, seconds, kilobytes = map(float, figures.split())
    if ended != status:
        raise RuntimeError(f"{command} ended with {ended:.0f}: {errors[-2000:]}")
    return seconds, kilobytes / 1024, done.stdout


def peer(options: argparse.Namespace, script: str, *arguments: object) -> dict:
    """Runs benchmarks/peers/SCRIPT with the peers' Python. Its last line of output is a JSON object."""
    output = process(options.peers, Path(__file__).parent / "peers" / script, *arguments)[2]
    return json.loads(output.splitlines()[-1])


def main(rows: Callable[[argparse.Namespace], Iterable[Row]]) -> None:
    parser = argparse.ArgumentParser(description="Times rblang beside its peers and prints a Markdown table.")
    parser.add_argument("--data", type=Path, help="a folder with aralia/*.xml and galileo/*.dft")
    parser.add_argument("--peers", default=sys.executable, help="a Python with repyability, fiabilipym and stormpy")
    options = parser.parse_args()
    print(HEADER)
    for row in rows(options):
        print(row, flush=True)
