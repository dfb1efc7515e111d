"""A writer of the layout that Octave's ``save -hdf5`` has."""

import h5py
import numpy as np


def save_octave(path, variables):
    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            add(file, name, value)


def add(parent, name, value):
    group = parent.create_group(name)
    group.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
    group["type"] = np.bytes_(fill(group, value))


def fill(group, value):
    """Write a variable's value, and give its type."""
    if isinstance(value, str):
        group["value"] = np.frombuffer(value.encode(), np.int8)[:, None]
        return "string"
    if isinstance(value, dict):
        return members(group, value, "scalar struct")
    value = np.asarray(value)
    if value.dtype.names:
        return members(group, {field: value[field] for field in value.dtype.names}, "struct")
    if value.dtype == object:
        members(group, {f"_{i:0{len(str(len(value)))}}": cell for i, cell in enumerate(value)}, "cell")
        group["value/dims"] = [len(value), 1]
        return "cell"
    stored = np.ascontiguousarray(np.atleast_2d(value).T)
    if not value.size:
        group["value"] = stored.shape[::-1]
        group.attrs["OCTAVE_EMPTY_MATRIX"] = np.uint8(1)
    elif value.dtype.kind == "c":
        group["value"] = stored.view([("real", stored.real.dtype), ("imag", stored.real.dtype)])
    else:
        group["value"] = stored.astype(float)
    return {"c": "complex matrix", "b": "bool matrix"}.get(value.dtype.kind, "matrix")


def members(group, values, kind):
    inner = group.create_group("value")
    for name, value in values.items():
        add(inner, name, value)
    return kind
