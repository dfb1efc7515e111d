"""This package works below Numba's public interface. Where that cannot work, one line says why."""

import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager

import numba

OLDEST, TESTED = "0.61.2", "0.68"  # pyproject.toml holds Numba between them, and CI runs both

# Those that are overridden or used late, whose absence importing would not show.
_INTERNALS = {
    "numba.core.lowering:Lower": "init lower_normal_function lower_expr lower_call lower_setitem loadvar storevar",
    "numba.core.interpreter:Interpreter": "post_process",
    "numba.core.typeinfer:TypeInferer": "seed_argument build_constraint propagate unify",
    "numba.core.callwrapper:PyCallWrapper": "build get_env",
    "numba.core.codegen:JITCodeLibrary": "_get_module_for_linking",
    "numba.core.codegen:JITCPUCodegen": "_customize_tm_options magic_tuple",
    "numba.core.typed_passes:PreLowerStripPhis": "_strip_phi_nodes",
    "llvmlite.binding.ffi:_lib_fn_wrapper": "_cfn",
}


@contextmanager
def checked() -> Iterator[None]:
    """Around importing the extensions."""
    try:
        for owner, names in _INTERNALS.items():
            for name in names.split():
                pkgutil.resolve_name(f"{owner}.{name}")
        yield
    except (ImportError, AttributeError, TypeError) as error:
        raise _mismatch(error) from error


@contextmanager
def compiling() -> Iterator[None]:
    """Around compiling. With the newest tested version, an error is a kernel's own and is left as it is."""
    try:
        yield
    except Exception as error:
        if isinstance(error, MemoryError) or numba.__version__.startswith(f"{TESTED}."):
            raise
        raise _mismatch(error) from error


def require_jit() -> None:
    if numba.config.DISABLE_JIT:
        raise ValueError("NUMBA_DISABLE_JIT is set, but txcov's kernels exist only as compiled code. Unset it.")


def _mismatch(error: Exception) -> ImportError:
    cause = str(error).strip().partition("\n")[0]
    return ImportError(
        f"txcov cannot use the internals of this Numba, {numba.__version__} ({cause}). "
        f"Install the tested one: pip install --force-reinstall 'numba=={TESTED}.*'",
        name="numba",
    )
