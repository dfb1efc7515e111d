"""The calls to BLAS and LAPACK, on a build with 64-bit integers. The other tests run on SciPy's, which has 32."""

import subprocess
import sys

import pytest
import threadpoolctl

PROGRAM = """
import ctypes, sys
import numpy as np
import txcov
from txcov.simd import backend

library, linked = ctypes.CDLL(sys.argv[1]), set()
for name in ("zgemm", "zheevd"):
    address = ctypes.cast(library[f"scipy_{name}_64_"], ctypes.c_void_p).value
    backend.provide(f"txcov_{name}", lambda name=name, address=address: linked.add(name) or address)

h = np.random.default_rng(0).normal(size=(60, 120)).view(complex)
rate = txcov.rate(h, txcov.waterfill(h, 1e6))
gains = np.linalg.svd(h, compute_uv=False) ** 2
level = (1e6 + (1 / gains).sum()) / 60
assert level * gains.min() > 1
assert np.isclose(rate, np.log2(level * gains).sum(), rtol=1e-10)
assert linked == {"zgemm", "zheevd"}
"""


def test_64_bit_integers():
    import numpy  # noqa: F401  # its wheels carry such a build

    paths = [found["filepath"] for found in threadpoolctl.threadpool_info() if "scipy_openblas64" in found["filepath"]]
    if not paths:
        pytest.skip("This NumPy has no OpenBLAS with 64-bit integers.")
    subprocess.run([sys.executable, "-c", PROGRAM, paths[0]], check=True)
