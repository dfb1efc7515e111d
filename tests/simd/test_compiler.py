"""The shortcuts of our lowering, against Python running the same function."""

import itertools
import random
import sys
from typing import Any, NamedTuple

import numpy as np
import pytest
from numba.core import event

from txcov.simd.jit import Entry, on_compile
from txcov.simd.lowering import Lowering
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.views import Flat, Stack, Table


def loops(start, stop, step):
    total, last = 0, -1
    for i in range(start, stop):
        if i == 5:
            break
        for j in range(i):
            total += j
    for i in range(stop, start, step):
        if i == 1:
            continue
        total, last = 3 * total + i, i
    return total + last


def test_ranges():
    compiled = Entry(loops)
    for arguments in itertools.product([-3, 0, 4], [-3, 0, 1, 9], [-2, -1, 3]):
        assert compiled(*arguments) == loops(*arguments)


def indexing(a, i, j):
    a[i, j, -1] = a[j][i, 0] + a[i, j][-2] + len(a[i]) + a[i].size + a[i, j].strides[0]
    a[j, i][0] += a[1:][i].shape[0] + a[:, 1:][0, 0, 0]


def test_indices_count_from_either_end():
    compiled = Entry(indexing)
    for i, j in itertools.product([-2, 0, 1], [-1, 2]):
        ours, truth = np.arange(120.0).reshape(2, 3, 4, 5)[[0, 0]]
        compiled(ours, i, j)
        indexing(truth, i, j)
        np.testing.assert_array_equal(ours, truth)


def arithmetic(x, y, n):
    if n > 0:
        only_here = x**2
    return min(x, y), max(x, y, n), max(n, 1), only_here if n > 0 else y**3


def test_extremes_keep_pythons_way_with_nan():
    compiled = Entry(arithmetic)
    for arguments in itertools.product([-1.5, np.nan, np.inf], [0.5, np.nan], [-2, 3]):
        np.testing.assert_array_equal(compiled(*arguments), arithmetic(*arguments))


def test_complex_products():
    assert Entry(lambda x, y: x * y * 2)(1 + 2j, 3 - 5j) == 26 + 2j


class Part(NamedTuple):
    record: Any
    row: Any


@kernel
def part_of(records, table, i):
    if i >= len(records):
        raise IndexError("There is no such part.")
    return Part(records[i], table[i])


@Entry
def mark(records, table, i):
    part = part_of(records, table, i)
    part.record.count += 1
    part.row[0] = 7


def test_a_kernel_returns_views_and_passes_errors_on():
    records, table = np.zeros(2, [("count", float)]), np.zeros((2, 2))
    mark(records, table, 1)
    assert (records["count"].tolist(), table.tolist()) == ([0, 1], [[0, 0], [7, 0]])
    with pytest.raises(IndexError, match="no such part"):
        mark(records, table, 2)


def test_compiling_goes_on_after_ctrl_c(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    unseen = random.random()  # so that no cache holds it
    entry = Entry(lambda x: x + unseen)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Lowering, "lower_binop", interrupted)
        entry(1.0)
    assert entry(1.0) == 1.0 + unseen


def test_a_listener_for_numbas_compilations_gets_no_event_without_data():
    unseen, begun = random.random(), []
    with event.install_recorder("numba:compile") as recorder, on_compile(lambda: begun.append(True)):
        Entry(lambda x: x + unseen)(1.0)
    assert begun
    assert all("dispatcher" in each.data for _, each in recorder.buffer)


@inlined
def shapes(stack: Stack, table: Table, numbers: Flat):
    return (*stack.shape, *table.shape, *numbers.shape)


@Entry
def viewed(array):
    return shapes(array, array, array)


def test_annotations_give_one_shape():
    assert viewed(np.zeros((2, 3, 4, 5), complex)) == (6, 4, 5, 24, 5, 240)
    assert viewed(np.zeros((4, 5))) == (1, 4, 5, 4, 5, 20)


class Inner(NamedTuple):
    scale: float
    table: Any


class Outer(NamedTuple):
    count: int
    inner: Inner
    missing: None
    row: Any


@Entry
def read_nested(first, whole, last):
    whole.row[0] = whole.inner.scale * whole.inner.table[1, -1]
    return first + whole.count + len(whole.row) + last


def test_nested_named_tuples_arrive_whole():
    row = np.zeros(3)
    assert read_nested(1000, Outer(20, Inner(0.5, np.arange(6.0).reshape(2, 3)), None, row), 100) == 1123
    assert row.tolist() == [2.5, 0, 0]


@pytest.mark.parametrize("table", [np.zeros((2, 3), np.float32), [[0.0]]])
def test_a_field_of_another_kind_is_not_misread(table):
    read_nested(0, Outer(0, Inner(1.0, np.zeros((2, 3))), None, np.zeros(3)), 0)
    with pytest.raises(TypeError, match="not of the kinds that were compiled"):
        read_nested(0, Outer(0, Inner(1.0, table), None, np.zeros(3)), 0)


@pytest.mark.parametrize("interval", [0.005, 0.0123, 1e-4])
def test_compiling_leaves_the_switch_interval_as_it_was(interval):
    unseen, usual = random.random(), sys.getswitchinterval()
    try:
        sys.setswitchinterval(interval)
        before = sys.getswitchinterval()
        Entry(lambda x: x + unseen)(1.0)
        assert sys.getswitchinterval() == before
    finally:
        sys.setswitchinterval(usual)
