"""Times Storm on Galileo files, with modularisation on and symmetry reduction off. Arguments: FILE TIME ..."""

import json
import sys
import time

import stormpy
import stormpy.dft


def timed(path, mission):
    start = time.perf_counter()
    tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(path))
    environment = stormpy.dft.DftEnvironment()
    environment.analysis_environment.use_modularisation = True
    environment.model_builder_environment.use_symmetry_reduction = False
    formula = stormpy.parse_properties(f'Pmin=? [F<={mission} "failed"]')
    (value,) = stormpy.dft.analyze_dft(tree, formula, environment=environment)
    return time.perf_counter() - start, value


missions = dict(zip(sys.argv[1::2], sys.argv[2::2], strict=True))
print("\n" + json.dumps({path: timed(path, mission) for path, mission in missions.items()}))
