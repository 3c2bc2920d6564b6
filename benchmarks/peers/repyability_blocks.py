"""RePyability's build, R(t) and MTTF of the block diagrams in models.py. The argument is the time t."""

import json
import sys
import time
from pathlib import Path

import surpyval
from repyability import NonRepairableRBD

sys.path.insert(0, str(Path(__file__).parent.parent))
import models


def solve(graph, needs):
    start = time.perf_counter()
    lives = {name: surpyval.Exponential.from_params([rate]) for name, rate in graph.rates.items()}
    system = NonRepairableRBD(graph.links, lives, k=needs)
    reliability, mttf = float(system.sf([float(sys.argv[1])])[0]), float(system.mean())
    return {"seconds": time.perf_counter() - start, "reliability": reliability, "mttf": mttf}


rates = models.voting_rates()
voting = models.Graph(rates, [link for name in rates for link in (("start", name), (name, "end"))])
cases = {"ladder": (models.ladder(), None), "grid": (models.grid(), None), "voting": (voting, {"end": 50})}
best = {name: min((solve(*case) for _ in range(5)), key=lambda run: run["seconds"]) for name, case in cases.items()}
print(json.dumps(best))
