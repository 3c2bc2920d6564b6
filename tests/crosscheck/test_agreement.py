"""Number, equation, generated code and simulation agree on random models. `long_run.py` takes more of them."""

import shutil

from tests.crosscheck.compare import MEASURES, Check, Findings
from tests.crosscheck.models import EDGES, GENERAL, PHASED, random_case

SEEDS = range(42)
CONSTRUCTS = """template instance [n] none[ series( parallel( kofn( kofn(0 network <-> vote( xor nand( standby switch
    loadshare pand( por( spare( trigger sequence exclusive beta_factor mgl alpha_factor phi_factor repair inspection
    replace_at initially_failed crew stock markov discrete holds( with failed perfect"""


def test_all_ways_agree(tmp_path):
    findings, with_c = Findings(), bool(shutil.which("gcc"))
    for seed in SEEDS:
        (folder := tmp_path / str(seed)).mkdir()
        Check(seed, findings, folder, with_c).run()
    assert not findings.faults
    assert findings.models == len(SEEDS)
    for measure in MEASURES:
        other = "difference" if measure in ("density", "derivative") else "simulation"
        for way in ("equation", "python", other, *["c"] * with_c):
            assert findings.compared[measure, way] >= 4, (measure, way)


def test_the_generator_writes_every_construct():
    written = "".join(case.text + case.changes for case in map(random_case, range(1000)))
    assert not [each for each in (*CONSTRUCTS.split(), *GENERAL, *PHASED, *EDGES) if each not in written]
