"""Count the floating-point instructions that Algorithms 1 and 3 compile to, by their width, on x86-64.

python benchmarks/vectorised.py
"""

import os
import re
import tempfile
from collections import Counter

with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:  # cached code has no assembly to show
    import txcov
    from txcov.simd import backend

    generate, sources = backend.machine_code, []
    backend.machine_code = lambda *source: sources.append(source) or generate(*source)
    print("| channel | 512-bit | 256-bit | 128-bit | scalar |\n|---|---|---|---|---|")
    for n in (2, 4):
        for policy in (txcov.DriftPlusPenalty(1, 2), txcov.ProjectedGradient(1)):
            txcov.run(policy, txcov.models.Fading(n, n).draw(10, links=8, seed=0))
        assembly = "".join(backend.assembly(*source) for source in sources)
        sources.clear()
        found = re.findall(r"^\s*v(?:add|sub|mul|div|sqrt|fn?m\w+?)([ps])d\s.*%([xyz])mm", assembly, re.MULTILINE)
        counts = Counter(register if packing == "p" else "scalar" for packing, register in found)
        print(f"| {n} × {n} | {' | '.join(str(counts[kind]) for kind in ('z', 'y', 'x', 'scalar'))} |")
