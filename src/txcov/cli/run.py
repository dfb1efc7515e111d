"""``txcov run``."""

from typing import Any

from txcov.cli import options
from txcov.cli.comparing import compare_and_print, taking
from txcov.comparison.options.declared import OPTIONS


@taking(name for name, option in OPTIONS.items() if option.scope != "model")
def run(file: options.File, **values: Any) -> None:
    """Compare policies on a channel trace."""
    compare_and_print(file, **values)
