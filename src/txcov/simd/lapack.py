"""SciPy's BLAS and LAPACK, for matrices too large for the lanes. They take one matrix at a time.

Fortran sees a row-major matrix as its transpose; each function here allows for that.

SciPy may be built with 32-bit or with 64-bit integers. Every integer here has 64 bits, and serves both: it is passed by
reference, and on the little-endian processors that Numba runs on its first four bytes are the same number.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from txcov.simd import backend
from txcov.simd.matrix import Matrix, MatrixType
from txcov.simd.values import data_of
from txcov.simd.workspace import Workspace, one_lane_kernel, reserve

_PLAIN, _ADJOINT, _VECTORS, _LOWER = (np.uint8(ord(letter)) for letter in "NCVL")


def _routine(library: str, name: str) -> Any:
    """A Fortran routine for kernels to call, with every argument passed by reference."""
    symbol = f"txcov_{name}"  # linked by name, since code that holds an address cannot be cached
    backend.provide(symbol, lambda: get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def reference(builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, MatrixType):
            return builder.extract_value(value, 0)
        if isinstance(kind, types.Array):
            return data_of(builder, value)
        return cgutils.alloca_once_value(builder, value)

    @intrinsic
    def call(typing: Any, arguments: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
            pairs = zip(arguments, cgutils.unpack_tuple(builder, values[0]), strict=True)
            pointers = [builder.bitcast(reference(builder, *pair), cgutils.voidptr_t) for pair in pairs]
            declaration = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            builder.call(cgutils.get_or_insert_function(builder.module, declaration, symbol), pointers)

        return types.none(arguments), lower

    return call


_zgemm = _routine("blas", "zgemm")
_zheevd = _routine("lapack", "zheevd")


@one_lane_kernel
def multiply(a: Matrix, b: Matrix, out: Matrix) -> None:
    """out = a b, which to Fortran is outᵀ = bᵀ aᵀ."""
    a_form, a_stride = (_ADJOINT, a.rows) if a.is_adjoint else (_PLAIN, a.cols)
    b_form, b_stride = (_ADJOINT, b.rows) if b.is_adjoint else (_PLAIN, b.cols)
    _zgemm((b_form, a_form, out.cols, out.rows, a.cols, 1 + 0j, b, b_stride, a, a_stride, 0j, out, out.cols))


@one_lane_kernel
def diagonalise(work: Workspace, a: Matrix, v: Matrix) -> None:
    """As ``eigen.diagonalise``. LAPACK leaves the adjoint of the eigenvectors in `a`."""
    n = a.rows
    values, work = reserve(work, (n,), np.float64)
    numbers, work = reserve(work, (n * n + 34 * n,), np.complex128)
    reals, work = reserve(work, (2 * n * n + 5 * n + 1,), np.float64)
    integers, work = reserve(work, (5 * n + 3,), np.int64)
    status, work = reserve(work, (1,), np.int64)
    status[0] = 0  # LAPACK may write only half of it
    _zheevd(
        (_VECTORS, _LOWER, n, a, n, values, numbers, len(numbers), reals, len(reals), integers, len(integers), status)
    )
    if status[0] != 0:
        raise ArithmeticError("LAPACK's eigenvalue iteration did not converge.")
    for j in range(n):
        for i in range(n):
            v[i, j] = a.H[i, j]
        a[j, j] = values[j]
