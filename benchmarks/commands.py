"""Whole commands as a user waits for them, from an empty compile cache on. Needs Linux or macOS.

python benchmarks/commands.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import txcov

# A process inherits its parent's peak memory, so a small one starts the command and reports on it.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""

# Each with how often to run it, starting from an empty cache. capture.npy has the size of a typical Wi-Fi capture.
COMMANDS = [
    ("--help", 3),
    ("run capture.npy --snr-db -5 --peak-power 3", 4),
    ("run capture.npy --snr-db -5 --delay 1", 4),
    ("compile", 1),
    ("paper --out figures", 2),
    ("simulate rayleigh --peak-power 3 --slots 100000000", 1),
]


def measure(*words, folder=None):
    """Seconds, and bytes of resident memory at the peak."""
    start = time.perf_counter()
    command = [sys.executable, "-c", LAUNCHER, Path(sys.executable).with_name("txcov"), *words]
    peak = int(subprocess.check_output(command, cwd=folder))
    return time.perf_counter() - start, peak


def main():
    print("\n| txcov | first run, s | later runs, s | peak memory, MB |\n|---|---|---|---|")
    for command, times in COMMANDS:
        with tempfile.TemporaryDirectory() as folder:
            os.environ["NUMBA_CACHE_DIR"] = folder
            capture = txcov.models.Fading(memory=0.999, subcarriers=30, taps=4).draw(1651, seed=0)
            np.save(Path(folder, "capture.npy"), capture)
            seconds, peaks = zip(*(measure(*command.split(), folder=folder) for _ in range(times)), strict=True)
        later = f"{min(seconds[1:]):.2g}" if times > 1 else ""
        print(f"| `{command}` | {seconds[0]:.3g} | {later} | {max(peaks) / 1e6:.0f} |", flush=True)


if __name__ == "__main__":
    main()
