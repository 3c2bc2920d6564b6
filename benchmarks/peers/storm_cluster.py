"""Storm on the cluster with N workstations a side: the time to build it and answer both questions."""

import json
import sys
import time
from pathlib import Path

import stormpy

start, processor = time.perf_counter(), time.process_time()
program = stormpy.parse_prism_program(str(Path(__file__).with_name("cluster.prism")))
program = stormpy.instantiate_constants(program, f"N={sys.argv[1]}")[0]
questions = stormpy.parse_properties('LRA=? ["premium"]; P=? [F<=2000 !"minimum"]', program)
model = stormpy.build_model(program, questions)
answers = [stormpy.model_checking(model, each, environment=stormpy.Environment()) for each in questions]
values = [float(answer[model.initial_states[0]]) for answer in answers]
seconds, processor = time.perf_counter() - start, time.process_time() - processor
print(json.dumps({"seconds": seconds, "processor": processor, "states": model.nr_states, "values": values}))
