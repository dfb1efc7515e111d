"""HDF5 files. MATLAB's v7.3 files and Octave's have their axes reversed. Links to other files are not followed."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from txcov._checks import dimensions
from txcov._interrupt import holding_interrupts
from txcov._memory import require_memory
from txcov.channels import boxes
from txcov.channels.stored import Box, Stored, in_memory, whole_box
from txcov.formats.common import contents
from txcov.formats.common.contents import Node
from txcov.formats.common.errors import Unchanged, library_errors, reading
from txcov.formats.common.workspace import Workspace
from txcov.formats.hdf5 import octave

Progress = Callable[[int], None]
"""Is called before each step of the library, with the size of any chunk that a later read would unpack."""

COPIES_OF_CHUNK = 3  # the library doubles its buffer as it unpacks one, and the values are then copied out

_MATLAB_NUMBERS = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
_MATLAB_OTHERS = {"char": contents.TEXT, "logical": contents.LOGICAL}
_CHUNKS_AT_ONCE = 1024  # the library takes some kilobytes for each chunk in a read
_LARGE_CHUNK_BYTES = 64 << 20
_SMALL_CELL_BYTES = 1 << 16
_IN_USE = re.compile(r"unable to lock file|file locking .*don't match|already open for write")

with suppress(ImportError):
    import_module("hdf5plugin")  # it adds compression filters, which the child that probes the file needs too


def read(path: Path, matlab: bool, progress: Progress = lambda chunk_bytes: None) -> tuple[Workspace, str]:
    """The file's variables, and the name of its format."""

    def step(chunk_bytes: int) -> None:
        interrupt()
        progress(chunk_bytes)

    with holding_interrupts() as interrupt, _opened(path) as file:
        members = (file[name] for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink))
        from_octave = not matlab and any(map(octave.is_variable, members))
        root = _Walk(Unchanged(path), matlab or from_octave, step).node(file, depth=0)
    name = "MATLAB v7.3" if matlab else "Octave HDF5" if from_octave else "HDF5"
    return Workspace(root, matlab=matlab or from_octave, either_order=name == "HDF5"), name


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with library_errors("HDF5 file"), h5py.File(path, "r", locking="best-effort") as file:
            yield file
    except ValueError as error:
        if not _IN_USE.search(str(error)):
            raise
        raise ValueError(
            "The HDF5 file is in use, or cannot be locked. Close it in the program that has it open, which may be "
            "this one. On a file system without locks, set HDF5_USE_FILE_LOCKING=FALSE."
        ) from None


class _Walk:
    """One pass over a file, which visits each group and each list of references once."""

    def __init__(self, file: Unchanged, matlab: bool, progress: Progress) -> None:
        self._file, self._matlab, self._progress = file, matlab, progress
        self._seen: set[object] = set()

    def node(self, item: h5py.HLObject, depth: int, cell: bool = False) -> Node:
        self._progress(0)
        if self._matlab and (description := _matlab_description(item)):
            return description
        if isinstance(item, h5py.Dataset):
            if item.external or item.is_virtual:
                return "data in another file, which is not followed"
            if item.shape is None:
                return contents.EMPTY
            if not self._matlab or not h5py.check_ref_dtype(item.dtype):
                return self._array(item, cell)
        if item.id in self._seen or depth > contents.MAX_DEPTH:
            return "nested too deeply, or listed under another name"
        self._seen.add(item.id)
        if self._matlab and octave.is_variable(item):
            return octave.description(item) or self._octave_value(item, depth, cell)
        if isinstance(item, h5py.Group):
            members = {name: self._member(item, name, depth, cell) for name in item if not str(name).startswith("#")}
            return contents.struct_array(members) if self._matlab and _is_struct_array(item, members) else members
        return self._cells(item, depth) if isinstance(item, h5py.Dataset) else "a data type"

    def _member(self, group: h5py.Group, name: str, depth: int, cell: bool) -> Node:
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.HardLink):
            return self.node(group[name], depth + 1, cell)
        return contents.EMPTY if link is None else f"a link to {link.path!r}, which is not followed"

    def _octave_value(self, variable: h5py.Group, depth: int, cell: bool) -> Node:
        kind = octave.type_of(variable)
        return octave.arranged(kind, self._member(variable, "value", depth, cell or kind == "cell"))

    def _cells(self, references: h5py.Dataset, depth: int) -> Node:
        if grid := contents.grid_of_cells(references.shape[::-1]):
            return grid
        if _unwritten(references):
            return "cells that were never written"
        file = references.file
        return contents.cell_array(
            [self.node(file[target], depth + 1, cell=True) for target in np.ravel(references[()])]
        )

    def _array(self, dataset: h5py.Dataset, cell: bool) -> Node:
        if dataset.dtype.hasobject:
            return "text or records"
        if dataset.size and (missing := _unwritten(dataset)):
            return f"declared as {dimensions(dataset.shape[:: -1 if self._matlab else 1])}, but {missing}"
        if (code := _missing_filter(dataset)) is not None:
            return f"compressed with HDF5 filter {code}, which is not installed: try pip install hdf5plugin"
        if cell and dataset.nbytes <= _SMALL_CELL_BYTES:  # opening the file again for each cell would be slow
            array = in_memory(dataset[...])
        elif (size := _packed_chunk_bytes(dataset)) > _LARGE_CHUNK_BYTES:
            self._progress(size)
            array = Stored(dataset.shape, dataset.dtype, _Unpacked(self._file, dataset, size).fetch)
        else:
            array = Stored(dataset.shape, dataset.dtype, partial(_fetch, self._file, dataset.name))
        return contents.numeric(array.transposed() if self._matlab else array)


def _matlab_description(item: h5py.HLObject) -> str | None:
    """What a MATLAB variable is, unless it is numbers, a cell array or a struct."""
    attributes = item.attrs
    if "MATLAB_empty" in attributes:
        return contents.EMPTY
    if "MATLAB_sparse" in attributes:
        return contents.SPARSE
    name = attributes.get("MATLAB_class", "struct")
    name = name.decode(errors="replace") if isinstance(name, bytes) else str(name)
    if name in _MATLAB_NUMBERS or name in ("cell", "struct"):
        return None
    return _MATLAB_OTHERS.get(name, contents.OBJECT)


def _is_struct_array(group: h5py.Group, members: dict[str, Node]) -> bool:
    """MATLAB stores its fields as it does cell arrays, but gives them no class."""
    return "MATLAB_class" in group.attrs and all(
        isinstance(member, list) and "MATLAB_class" not in group[name].attrs for name, member in members.items()
    )


def _unwritten(dataset: h5py.Dataset) -> str | None:
    """HDF5 reads what was never written as zeros, so a tiny file can declare any size."""
    if dataset.chunks is None:
        return None if dataset.id.get_storage_size() else "never written"
    needed = math.prod(boxes.grains(whole_box(dataset.shape), dataset.chunks))
    written = dataset.id.get_num_chunks()
    return f"only {written:,} of its {needed:,} chunks were written" if written < needed else None


def _packed_chunk_bytes(dataset: h5py.Dataset) -> int:
    """What a read unpacks at least, however little it asks for."""
    packed = dataset.chunks is not None and dataset.id.get_create_plist().get_nfilters()
    return math.prod(dataset.chunks) * dataset.dtype.itemsize if packed else 0


class _Unpacked:
    """A dataset of very large compressed chunks. The latest is kept, or each piece of it would unpack it again."""

    def __init__(self, file: Unchanged, dataset: h5py.Dataset, size: int) -> None:
        self._file, self._size, self._name = file, size, dataset.name
        self._shape, self._chunk, self._dtype = dataset.shape, dataset.chunks, dataset.dtype
        self._latest: tuple[Box, NDArray[Any]] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": None}

    def fetch(self, box: Box) -> NDArray[Any]:
        array = np.empty(boxes.extent(box), self._dtype)
        for part, place in boxes.split(box, lambda _: False, self._chunk):
            starts = [span.start - span.start % n for span, n in zip(part, self._chunk, strict=True)]
            chunk = tuple(slice(s, min(s + n, end)) for s, n, end in zip(starts, self._chunk, self._shape, strict=True))
            within = tuple(slice(span.start - s, span.stop - s) for span, s in zip(part, starts, strict=True))
            array[place] = self._values(chunk)[within]
        return array

    def _values(self, chunk: Box) -> NDArray[Any]:
        if (latest := self._latest) is None or latest[0] != chunk:
            self._latest = latest = None
            with reading(self._file.name):
                cure = "Store it in smaller chunks, with h5repack for instance."
                require_memory(f"One compressed chunk of {self._name!r}", COPIES_OF_CHUNK * self._size, cure)
            self._latest = latest = chunk, _fetch(self._file, self._name, chunk)
        return latest[1]


def _missing_filter(dataset: h5py.Dataset) -> int | None:
    properties = dataset.id.get_create_plist()
    codes = (properties.get_filter(index)[0] for index in range(properties.get_nfilters()))
    return next((code for code in codes if not h5py.h5z.filter_avail(code)), None)


@holding_interrupts()
def _fetch(file: Unchanged, name: str, box: Box) -> NDArray[Any]:
    with reading(file.name):
        path = file.path()
        with _opened(path) as opened:
            dataset = opened[name]
            chunk = dataset.chunks
            if chunk is None or math.prod(boxes.grains(box, chunk)) <= _CHUNKS_AT_ONCE:
                return np.asarray(dataset[box])
            array = np.empty(boxes.extent(box), dataset.dtype)
            for part, place in boxes.split(box, lambda b: math.prod(boxes.grains(b, chunk)) <= _CHUNKS_AT_ONCE, chunk):
                array[place] = dataset[part]
            return array
