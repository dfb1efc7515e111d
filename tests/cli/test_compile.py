"""``txcov compile``."""

import ctypes
import os
import subprocess
import sys

import pytest

from txcov.cli.precompile import Job, jobs_for

WINE = os.name == "nt" and hasattr(ctypes.WinDLL("ntdll"), "wine_get_version")
COMMAND = "from txcov.cli.app import main; main()"
USE = """
import txcov
from txcov.simd.jit import on_compile
with on_compile(lambda: print("compiling")):
    h, radio = txcov.models.Fading(subcarriers=30).draw(3000, seed=1), txcov.Radio(antenna_power=0.6)
    txcov.run(txcov.Uniform(1), h, keep_covariance=True, radio=radio, threads=2).precoder
    txcov.Controller(txcov.Uniform(1), 2, 2).precode([[1, 0], [0, 1]])
    txcov.compare("rayleigh", ["uniform"], slots=100)
    txcov.compare("rayleigh", ["uniform"], slots=100, code="nr64", adaptation="olla")
    coded = txcov.Controller(txcov.Uniform(1), 2, 2, code=txcov.Code())
    coded.acknowledge(coded.schedule([[1, 0], [0, 1]]).slot, False)
"""


@pytest.mark.skipif(WINE, reason="under Wine 8, ProcessPoolExecutor hangs on the empty message that wakes its thread")
def test_nothing_is_left_to_compile(tmp_path):
    def python(*words):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", *words], env=env, text=True)

    assert str(tmp_path) in python(COMMAND, "compile", "--antennas", "2x2", "--policy", "uniform")
    assert not python(USE)


def test_sizes_and_policies_are_checked():
    assert jobs_for(["4x32", "4 × 32"], ["baseline1", "baseline3"]) == [Job("baseline3", 4, 32), Job(None, 4, 32)]
    for sizes, policies, message in [(["4"], [], "such as 4x32"), (["0x2"], [], "antennas"), ([], ["atuo"], "'auto'")]:
        with pytest.raises(ValueError, match=message):
            jobs_for(sizes, policies)
