"""Cells as bytes for another machine, with the user's code in them."""

import io
import marshal
import pickle
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from types import CodeType, ModuleType
from typing import Any

from txcov.comparison.policies import Function, InFile
from txcov.comparison.user_code import is_users
from txcov.studies.sweeps.cell import Cell
from txcov.studies.sweeps.measure import attempt

_UNPICKLABLE = (TypeError, ValueError, pickle.PicklingError)


def jobs_of(cells: Sequence[Cell]) -> list[bytes]:
    """Each is a pickled function that computes its cell."""
    try:
        with _scripts_by_value():
            return [_job(cell) for cell in cells]
    except _UNPICKLABLE as error:
        raise ValueError(
            f"The study's model or policies cannot be sent to the workers: {error}. "
            "Make such an object inside the function that uses it, or run without a scheduler."
        ) from None


def _job(cell: Cell) -> bytes:
    """A policy's file goes as the function that it defined here, with all it imported; failing that, as its text."""
    loaded = {label: Function(spec.start()) for label, spec in cell.policies.items() if isinstance(spec, InFile)}
    with suppress(*_UNPICKLABLE):
        return _pickled(partial(attempt, replace(cell, policies={**cell.policies, **loaded})))
    return _pickled(partial(attempt, cell))


def _pickled(value: object) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, part: object) -> Any:
            if isinstance(part, CodeType):  # cloudpickle would drop its file's name, which a traceback needs
                return marshal.loads, (marshal.dumps(part),)
            return super().reducer_override(part)

    Pickler(file := io.BytesIO()).dump(value)
    return file.getvalue()


@contextmanager
def _scripts_by_value() -> Iterator[None]:
    """Send the code of the user's own modules along. A worker may lack them, or hold an older edit."""
    import cloudpickle

    sent = cloudpickle.list_registry_pickle_by_value()
    scripts = [module for name, module in list(sys.modules.items()) if name not in sent and _is_script(name, module)]
    for module in scripts:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in scripts:
            cloudpickle.unregister_pickle_by_value(module)


def _is_script(name: str, module: ModuleType) -> bool:
    """Whether it is one Python file of the user's, in no package."""
    known = getattr(module, "__dict__", {})
    file = str(known.get("__file__"))
    return known.get("__name__") == name and not known.get("__package__") and file.endswith(".py") and is_users(file)
