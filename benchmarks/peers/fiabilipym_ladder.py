"""fiabilipym's equation for a ladder of bridges. Arguments: the number of rungs, and the seconds to allow."""

import json
import os
import sys
import threading
import time
from pathlib import Path

import sympy
from fiabilipym import Component, System

sys.path.insert(0, str(Path(__file__).parent.parent))
import models


def report(seconds, finished):
    print(json.dumps({"seconds": seconds, "finished": finished}), flush=True)
    os._exit(0)


graph, allowed = models.ladder(int(sys.argv[1])), float(sys.argv[2])
blocks = {"start": "E", "end": "S"} | {name: Component(name, rate) for name, rate in graph.rates.items()}
threading.Timer(allowed, report, (allowed, False)).start()
start = time.perf_counter()
system = System()
for name in ["start", *graph.rates]:
    system[blocks[name]] = [blocks[target] for source, target in graph.links if source == name]
system.reliability(sympy.Symbol("t", positive=True))
report(time.perf_counter() - start, True)
