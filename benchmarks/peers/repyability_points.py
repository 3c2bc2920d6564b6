"""RePyability's R(t) of the ladder over many times. The arguments are their number and the last of them."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import surpyval
from repyability import NonRepairableRBD

sys.path.insert(0, str(Path(__file__).parent.parent))
import models

graph, times = models.ladder(), np.linspace(0, float(sys.argv[2]), int(sys.argv[1]))
system = NonRepairableRBD(graph.links, {name: surpyval.Exponential.from_params([r]) for name, r in graph.rates.items()})
runs = []
for _ in range(2):
    start = time.perf_counter()
    total = float(np.sum(system.sf(times)))
    runs.append(time.perf_counter() - start)
print(json.dumps({"seconds": min(runs), "total": total}))
