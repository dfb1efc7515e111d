"""The variables that Octave's ``save -hdf5`` writes: each is a group with a `type` and a `value`."""

import h5py

from txcov.formats.common.contents import (
    EMPTY,
    LOGICAL,
    OBJECT,
    SPARSE,
    TEXT,
    Node,
    cell_array,
    grid_of_cells,
    struct_array,
)


def is_variable(item: h5py.HLObject | None) -> bool:
    return isinstance(item, h5py.Group) and "OCTAVE_NEW_FORMAT" in item.attrs


def type_of(variable: h5py.Group) -> str:
    name = _small_dataset(variable, "type")
    return "" if name is None or name.dtype.kind not in "SO" else str(name.asstr(errors="replace")[()]).rstrip("\0")


def description(variable: h5py.Group) -> str | None:
    """What a variable is, unless it is numbers, a row or column of cells, or a struct."""
    kind = type_of(variable)
    for word, what in (("sparse", SPARSE), ("string", TEXT), ("bool", LOGICAL), ("range", "a range")):
        if word in kind:
            return what
    # The value of an empty array is its shape.
    if any("OCTAVE_EMPTY_MATRIX" in item.attrs for item in (variable, _member(variable, "value")) if item is not None):
        return EMPTY
    if kind == "cell" and (shape := _small_dataset(_member(variable, "value"), "dims")) is not None:
        return grid_of_cells(tuple(shape[()].ravel().tolist()[::-1]))
    return None if kind.endswith(("matrix", "scalar", "cell", "struct")) else OBJECT


def arranged(kind: str, value: Node) -> Node:
    """A variable of this type from its `value`, which was read as any group is."""
    if not isinstance(value, dict):
        return value
    if kind == "cell":  # its members are _0, _1, …, in step with dims
        names = sorted((name for name in value if name != "dims"), key=lambda name: (len(name), name))
        return cell_array([value[name] for name in names])
    return struct_array(value) if kind == "struct" else value


def _member(group: h5py.HLObject | None, name: str) -> h5py.HLObject | None:
    is_held = isinstance(group, h5py.Group) and isinstance(group.get(name, getlink=True), h5py.HardLink)
    return group[name] if group is not None and is_held else None


def _small_dataset(group: h5py.HLObject | None, name: str) -> h5py.Dataset | None:
    item = _member(group, name)
    is_small = isinstance(item, h5py.Dataset) and item.shape is not None and item.nbytes <= 1024
    return item if item is not None and is_small and not item.external and not item.is_virtual else None
