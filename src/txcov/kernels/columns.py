"""Choosing the columns of a precoder W with W Wᴴ = Q.

Many precoders share a covariance, and a linear receiver gets a different rate from each. So wherever Q leaves a
choice, a fixed rule makes it, and not the rounding of an eigenvalue solver: columns follow the antennas if all of
them will be sent, and otherwise a basis in which each column uses every antenna alike.
"""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.beams import Beams
from txcov.kernels.eigen import decompose
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.views import Stack, Table
from txcov.simd.workspace import Array, Workspace, one_at_a_time, reserve, stack_kernel

ROUNDING = 1e-14  # of the strongest eigenvalue: one this weak is not a stream
_EQUAL = 1e-10  # the relative difference below which two eigenvalues or powers count as equal
_CLEAR_OVERLAP = 0.37  # × 1/tx. Any number below 1 would find a basis; a round one would meet exact ties.


@inlined
def reference(i: int, column: int, size: int, antennas: bool) -> complex:
    """An entry of the identity, or of a DFT matrix with a chirp, which keeps its columns from being narrow beams."""
    if antennas:
        return complex(1.0 if i == column else 0.0, 0.0)
    angle = math.pi * i * (i + 2 * column) / size
    return complex(math.cos(angle), math.sin(angle)) * (1.0 / math.sqrt(size))


@kernel
def strongest_first(values: Array, order: Array) -> int:
    """List the positive values' indices in `order`, and count them. Equal values keep their places."""
    listed = 0
    for j in range(len(values)):
        if values[j] > 0.0:
            place = listed
            while place > 0 and values[j] > values[order[place - 1]] * (1.0 + _EQUAL):
                order[place] = order[place - 1]
                place -= 1
            order[place] = j
            listed += 1
    return listed


@kernel
def project_out(unit: Array, factor: float, x: Array) -> None:
    """x -= factor u uᴴ x: a step of Gram-Schmidt with a factor of 1, and a reflection with 2."""
    overlap = 0j
    for i in range(len(x)):
        overlap += unit[i].conjugate() * x[i]
    overlap *= factor
    for i in range(len(x)):
        x[i] -= unit[i] * overlap


@kernel
def normalise(x: Array) -> float:
    """Scale to unit norm, unless it is zero, and return the energy that it had."""
    energy = arrays.energy(x)
    arrays.copy_scaled(x, 1.0 / math.sqrt(energy) if energy > 0.0 else 0.0, x)
    return energy


@kernel
def _fix_basis(work: Workspace, vectors: Array, first: int, size: int, antennas: bool) -> None:
    """Replace `size` orthonormal columns by the reference columns, projected on their span and orthonormalised."""
    tx, found = len(vectors), 0
    basis, work = reserve(work, (size, size), np.complex128)  # in terms of the old columns
    old, work = reserve(work, (size,), np.complex128)
    for column in range(tx):
        new = basis[found]
        arrays.set_all(new, 0.0)
        for i in range(column if antennas else 0, column + 1 if antennas else tx):
            entry = reference(i, column, tx, antennas)
            for j in range(size):
                new[j] += vectors[i, first + j].conjugate() * entry
        for earlier in range(2 * found):  # a second pass removes what rounding left
            project_out(basis[earlier % found], 1.0, new)
        found += normalise(new) * tx > _CLEAR_OVERLAP
        if found == size:
            break
    for i in range(tx if found == size else 0):
        for j in range(size):
            old[j], vectors[i, first + j] = vectors[i, first + j], 0.0
        for j in range(size):
            for k in range(size):
                vectors[i, first + j] += old[k] * basis[j, k]


@kernel
def order_modes(work: Workspace, values: Array, vectors: Array, streams: int) -> None:
    """Sort one matrix's eigenvalues and eigenvectors, strongest first, and fix the basis of the first `streams`."""
    tx, n = vectors.shape
    order, work = reserve(work, (n,), np.intp)
    old_values, work = reserve(work, (n,), np.float64)
    old_vectors, work = reserve(work, (tx, n), np.complex128)
    modes = strongest_first(values, order)
    arrays.copy(values, old_values)
    arrays.copy(vectors, old_vectors)
    for j in range(n):
        values[j] = old_values[order[j]] if j < modes else 0.0
        for i in range(tx):
            vectors[i, j] = old_vectors[i, order[j]] if j < modes else 0j
    first = 0
    while first < min(modes, streams):
        last, total = first + 1, values[first]
        while last < modes and values[first] - values[last] <= _EQUAL * values[first] + ROUNDING * values[0]:
            last, total = last + 1, total + values[last]
        for j in range(first, last):
            values[j] = total / (last - first)
        _fix_basis(work, vectors, first, last - first, last <= streams)
        first = last


@stack_kernel
def _order_all(work: Workspace, values: Table, vectors: Stack, streams: int) -> None:
    for m in range(len(values)):
        row, strongest = values[m], 0.0
        for j in range(len(row)):
            strongest = max(strongest, row[j])
        for j in range(len(row)):
            row[j] = row[j] if row[j] > ROUNDING * strongest else 0.0
        order_modes(work, row, vectors[m], streams)


@kernel
def eigenbeams(work: Workspace, covariances: Stack, streams: int, out: Beams) -> None:
    """Covariances as Beams of tx columns, of which up to `streams` will be sent."""
    decompose(work, covariances, out.powers, out.directions, False)
    arrays.set_all(out.spread, 0.0)
    _order_all(one_at_a_time(work), out.powers, out.directions, streams)


@kernel
def _triangulate(columns: Array, mirrors: Array) -> None:
    """Householder's QR. `columns` holds one in each row, and is left as those of R."""
    for j in range(len(columns)):
        mirror = mirrors[j]
        for i in range(len(mirror)):
            mirror[i] = columns[j, i] if i >= j else 0j
        normalise(mirror)
        size = abs(mirror[j])
        mirror[j] += mirror[j] * (1.0 / size) if size > 1e-150 else 1.0 + 0j
        normalise(mirror)
        for later in range(j, len(columns)):
            project_out(mirror, 2.0, columns[later])


@kernel
def _add_identity(work: Workspace, columns: Array) -> None:
    """From the triangular R to a triangular root of R Rᴴ + I, by rotating each column of I into it."""
    unit, work = reserve(work, (len(columns),), np.complex128)
    for j in range(len(columns)):
        arrays.set_all(unit, 0.0)
        unit[j] = 1.0
        for pivot in range(j, -1, -1):
            scale = 1.0 / math.hypot(abs(columns[pivot, pivot]), abs(unit[pivot]))
            c, s = columns[pivot, pivot] * scale, unit[pivot] * scale
            for i in range(pivot + 1):
                x, y = columns[pivot, i], unit[i]
                columns[pivot, i], unit[i] = c.conjugate() * x + s.conjugate() * y, c * y - s * x


@kernel
def _add_spread(work: Workspace, spread: Array, beams: int, w: Array) -> None:
    """Add diag(spread) to W Wᴴ, where only the first `beams` columns are in use.

    In units of the spread the sum is B Bᴴ + I. With B = U R, its root is U times that of R Rᴴ + I beside any unitary
    matrix. If W has fewer than tx columns it gets the first ones, which hold the beams.
    """
    tx, streams = w.shape
    amplitude, work = reserve(work, (tx,), np.float64)
    triangle, work = reserve(work, (beams, tx), np.complex128)
    mirrors, work = reserve(work, (beams, tx), np.complex128)
    column, work = reserve(work, (tx,), np.complex128)
    for i in range(tx):
        amplitude[i] = math.sqrt(spread[min(i, len(spread) - 1)])
        for j in range(beams):
            triangle[j, i] = w[i, j] * (1.0 / amplitude[i])
    _triangulate(triangle, mirrors)
    _add_identity(work, triangle)
    for j in range(streams):
        arrays.set_all(column, 0.0)
        for i in range(j + 1 if j < beams else 0):
            column[i] = triangle[j, i]
        for i in range(tx - beams if j >= beams else 0):
            column[beams + i] = reference(i, j - beams, tx - beams, streams == tx)
        for mirror in range(beams - 1, -1, -1):
            project_out(mirrors[mirror], 2.0, column)
        for i in range(tx):
            w[i, j] = column[i] * amplitude[i]


@kernel
def _sort_columns(work: Workspace, w: Array) -> None:
    """Put the strongest first."""
    tx, n = w.shape
    powers, work = reserve(work, (n,), np.float64)
    order, work = reserve(work, (n,), np.intp)
    row, work = reserve(work, (n,), np.complex128)
    arrays.set_all(powers, arrays.TINY)  # so that each is listed
    for i in range(tx):
        for j in range(n):
            powers[j] += w[i, j].real ** 2 + w[i, j].imag ** 2
    strongest_first(powers, order)
    for i in range(tx):
        arrays.copy(w[i], row)
        for j in range(n):
            w[i, j] = row[order[j]]


@inlined
def strongest_columns(directions: Array, powers: Array, order: Array, out: Array) -> int:
    """Write as many of one matrix's beams as `out` has columns for, strongest first, and count them."""
    beams = min(strongest_first(powers, order), out.shape[1])
    for j in range(beams):
        source = order[j]
        amplitude = math.sqrt(powers[source])
        for i in range(len(out)):
            entry = directions[i, source]
            out[i, j] = complex(entry.real * amplitude, entry.imag * amplitude)
    return beams


@kernel
def slot_precoders(work: Workspace, directions: Array, powers: Array, spread: Array, out: Array) -> None:
    """One slot's precoders, (subcarrier, tx, stream): the strongest columns that they have room for, in order."""
    order, work = reserve(work, (powers.shape[1],), np.intp)
    arrays.set_all(out, 0.0)
    beams = -1
    for k in range(len(out)):
        before, beams = beams, strongest_columns(directions[k], powers[k], order, out[k])
        if before == beams == 0:
            arrays.copy(out[k - 1], out[k])
        elif spread[0] > (ROUNDING**2 * powers[k, order[0]] if beams else 0.0):
            _add_spread(work, spread, beams, out[k])
            _sort_columns(work, out[k])
