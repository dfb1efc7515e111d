"""The file that ``txcov predict --save`` writes."""

import math
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from txcov._memory import require_memory
from txcov.channels.shape import Shape
from txcov.channels.trace import holding
from txcov.formats.matlab import MOST_MAT_BYTES
from txcov.formats.output import write_arrays
from txcov.kernels.batched import Matrices
from txcov.prediction.predictor import Forecast
from txcov.report.text import Summary, printable

VERSION_NAME, VERSION = "txcov_forecasts_version", 1


class SavedForecasts(ExitStack):
    """Takes every slot in order, link by link. The matrices wait in nameless files beside `path`, not in memory."""

    def __init__(self, path: Path, shape: Shape, streams: int) -> None:
        super().__init__()
        self._path, self._shapes = path, {"forecast": shape, "precoder": (*shape[:3], shape.tx, streams)}
        if path.suffix.lower() == ".mat" and (size := 16 * max(map(math.prod, self._shapes.values()))) > MOST_MAT_BYTES:
            raise ValueError(f"{path}: all slots take {size / 1e9:.1f} GB, and a .mat variable holds 2 GB. Write .h5.")
        require_memory("Saving every slot", 9 * shape.links * shape.slots)
        self._nmse, self._coherent = np.empty(shape[:2]), np.empty(shape[:2], np.uint8)
        self._files = {name: self.enter_context(tempfile.TemporaryFile(dir=path.parent)) for name in self._shapes}  # noqa: SIM115

    def add_forecast(self, link: int, slot: int, forecast: Forecast) -> None:
        self._files["forecast"].write(forecast.channel.tobytes())
        self._nmse[link, slot], self._coherent[link, slot] = forecast.nmse, forecast.coherent

    def add_precoders(self, precoders: Matrices) -> None:
        self._files["precoder"].write(precoders.tobytes())

    def write(self, settings: Summary) -> None:
        arrays: dict[str, Any] = {VERSION_NAME: VERSION, "expected_nmse": self._nmse, "coherent": self._coherent}
        for name, file in self._files.items():
            file.flush()
            arrays[name] = holding(np.memmap(file, np.complex128, "r", shape=self._shapes[name]))
        for key, value in settings.items():
            if value is not None:
                arrays[f"settings/{key}"] = printable(value) if isinstance(value, str) else value
        write_arrays(self._path, arrays)
