"""Writing a trace as a long table."""

from typing import IO

import numpy as np

from txcov.channels.axes import WHOLE
from txcov.channels.checked import read_reports
from txcov.channels.trace import Trace
from txcov.formats.common.writing import pieces_in_order

_PIECE_BYTES = 1 << 20


def write(file: IO[bytes], trace: Trace) -> None:
    file.write(f"{WHOLE},re,im\n".encode())
    for links, slots in pieces_in_order(trace.shape, _PIECE_BYTES):
        piece, _ = read_reports(trace, links, slots)
        indices = np.indices(piece.shape).reshape(5, -1) + np.array([[links.start], [slots.start], [0], [0], [0]])
        columns = (*indices.tolist(), piece.real.ravel().tolist(), piece.imag.ravel().tolist())
        file.write("".join(map("{},{},{},{},{},{!r},{!r}\n".format, *columns)).encode())
