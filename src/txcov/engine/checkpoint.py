"""A Controller's file: an .npz archive of a JSON header and plain arrays. Nothing in it is pickled."""

import dataclasses
import importlib
import json
import os
import pkgutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from txcov import _checks, policies
from txcov._atomic import replacing
from txcov.link.code import Code
from txcov.link.radio import Radio
from txcov.policies.base import Policy

FORMAT, VERSION = "txcov-controller", 3  # 2 added the radio, and 3 the code
_PARTS = {"radio": Radio, "code": Code}  # the options that are dataclasses


class Snapshot(NamedTuple):
    policy: Policy
    options: dict[str, Any]
    slot: int
    arrays: dict[str, NDArray[Any]]
    version: int = 1  # which a Controller that was pickled at that version lacks


def restore(fresh: dict[str, NDArray[Any]], saved: dict[str, NDArray[Any]]) -> None:
    """Fill a fresh state's arrays with saved ones."""
    for name, array in fresh.items():
        found = saved.get(name)
        if found is None or found.shape != array.shape or found.dtype.kind != array.dtype.kind or np.isnan(found).any():
            raise ValueError(f"Its array {name!r} is missing or damaged.")
        array[...] = found


def write(path: str | os.PathLike[str], snapshot: Snapshot) -> None:
    policy: Any = snapshot.policy
    if type(policy) not in _policy_classes().values():
        raise ValueError(
            f"{type(policy).__name__} is not one of txcov's own policies, so it could not be loaded again."
        )
    settings = {field.name: getattr(policy, field.name) for field in dataclasses.fields(policy)}
    tables = {name: value for name, value in settings.items() if isinstance(value, tuple | np.ndarray)}
    parts = {name: dataclasses.asdict(part) for name in _PARTS if (part := snapshot.options.get(name))}
    header = {
        "format": FORMAT,
        "version": VERSION,
        "policy": type(policy).__name__,
        "settings": {name: value for name, value in settings.items() if name not in tables},
        "options": snapshot.options | parts,
        "slot": snapshot.slot,
    }
    arrays: dict[str, Any] = snapshot.arrays | {f"settings.{name}": np.asarray(value) for name, value in tables.items()}
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, header=json.dumps(header), **arrays)


def read(path: str | os.PathLike[str]) -> Snapshot:
    with Path(path).open("rb") as file:
        if not zipfile.is_zipfile(file):
            raise ValueError("It is not an .npz archive, or it is cut off.")
        file.seek(0)
        with np.load(file, allow_pickle=False) as archive:
            header = json.loads(str(archive.get("header", "{}")))
            if not isinstance(header, dict) or header.get("format") != FORMAT:
                raise ValueError("It was not written by Controller.save.")
            if header["version"] not in range(1, VERSION + 1):
                raise ValueError(f"It has format version {header['version']}, which needs a newer txcov.")
            arrays = dict(archive)
    tables = {name.removeprefix("settings."): array for name, array in arrays.items() if name.startswith("settings.")}
    classes = _policy_classes()
    policy = classes[_checks.choice("policy", header["policy"], classes)](**header["settings"], **tables)
    options = dict(header["options"])
    options |= {name: make(**options[name]) for name, make in _PARTS.items() if options.get(name) is not None}
    return Snapshot(policy, options, _checks.integer("slot", header["slot"], 0, 2**62), arrays, header["version"])


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn whatever a damaged file raises into a ValueError that names it."""
    try:
        yield
    except (FileNotFoundError, PermissionError, IsADirectoryError):
        raise
    except ValueError as error:
        raise ValueError(f"Cannot load a controller from {path}. {error}") from None
    except (KeyError, TypeError, EOFError, OSError, RuntimeError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"Cannot load a controller from {path}. It is damaged ({error}).") from None


def _policy_classes() -> dict[str, type[Policy]]:
    for module in pkgutil.iter_modules(policies.__path__, f"{policies.__name__}."):
        importlib.import_module(module.name)
    return {policy.__name__: policy for policy in Policy.__subclasses__() if policy.__module__.startswith("txcov.")}
