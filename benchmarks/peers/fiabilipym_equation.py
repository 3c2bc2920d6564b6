"""Times fiabilipym's reliability formula for a ladder of bridges with the given number of rungs."""

import json
import sys
import time
from pathlib import Path

import sympy
from fiabilipym import Component, System

sys.path.insert(0, str(Path(__file__).parent.parent))
from models import ladder

graph = ladder(int(sys.argv[1]))
blocks = {name: Component(name, sympy.Symbol(f"rate_{name}", positive=True)) for name in graph.rates}
blocks |= {"start": "E", "end": "S"}
start = time.perf_counter()
system = System()
for source in ("start", *graph.rates):
    system[blocks[source]] = [blocks[target] for origin, target in graph.links if origin == source]
text = str(system.reliability(sympy.Symbol("t", positive=True)))
print(json.dumps({"seconds": time.perf_counter() - start, "length": len(text)}))
