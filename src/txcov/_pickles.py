"""Where the names that a pickle of an earlier release refers to are now."""

import sys
from importlib import import_module
from types import ModuleType

_MOVED = {
    "analysis.samples": ["analysis.optima.optimum", "engine.result"],
    "formats.capture": ["formats.common.capture"],
    **{f"channels.{name}": [f"channels.csit.{name}"] for name in ("errors", "impairment", "norms")},
    **{f"channels.{name}": [f"channels.models.{name}"] for name in ("fading", "finite", "model", "paper")},
    "policies.radio": ["link.radio"],
    "comparison.evaluation": ["comparison.scoring.scores"],
    "comparison.experiment": ["comparison.scoring.experiment"],
    "comparison.inputs": ["comparison.sources.opening"],
    "comparison.result": ["comparison.results.comparison"],
    "comparison.settings": ["comparison.options.checked"],
}
_RENAMED = {"Evaluation": "Scores", "Settings": "Options"}


class _MovedModule(ModuleType):
    """It imports nothing until it is asked for a name."""

    def __getattr__(self, name: str) -> object:
        name = _RENAMED.get(name, name)
        for home in () if name.startswith("__") else _MOVED[self.__name__.removeprefix("txcov.")]:
            if hasattr(module := import_module(f"txcov.{home}"), name):
                return getattr(module, name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


def alias_moved_modules() -> None:
    sys.modules.update({f"txcov.{old}": _MovedModule(f"txcov.{old}") for old in _MOVED})
