"""Helper threads that take parts of a compiled loop.

The thread that owns a workspace posts a task on a board, as up to 63 parts with a bit for each. Whoever clears a bit
does that part. The owner takes parts too, so it never waits for a helper that has not started. Each thread begins
at its own place, and so tends to meet the same subcarriers, which its cache still holds.
"""

import ctypes
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import callconv, cgutils
from numba.extending import intrinsic

from txcov.simd import backend
from txcov.simd.jit import Entry
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.threads import current
from txcov.simd.values import array_at, data_of
from txcov.simd.workspace import BOARD, Array, Workspace, WorkspaceType, aligned_memory

_INDEX = cgutils.intp_t

# A part: (its arguments' address, the two ends of the scratch memory, start, stop, where to leave an error) -> status
TASK = ir.FunctionType(
    callconv.errcode_t, [cgutils.voidptr_t] * 3 + [_INDEX] * 2 + [callconv.excinfo_ptr_t.as_pointer()]
)

# The board's words. The first two, which threads race for, have a cache line each.
_UNCLAIMED, _UNFINISHED = 0, 16
_TASK, _ARGUMENTS, _COUNT, _STEP, _PARTS, _THREADS, _POSTED, _STATUS, _ERROR, _SIZE, _OWN_END = range(32, 43)
_MEMORY = 48  # and on: where each thread's scratch memory starts

_MAX_PARTS, _PARTS_EACH = 63, 3
_POLLS = 64  # between offers of the core to other threads
_PATIENCE = 1000  # such offers, which take about a millisecond, before a helper with no work goes to sleep
_SHIFT = 1000  # parts, before a helper asks whether its core is still spare
_SLEEP_S = 0.001
_SPELL_S = 0.016
_FIRST_TRIAL, _TRIAL_EVERY = 4, 12  # spells, in one of which the way that seems slower is timed again
_DISMISSED_S = 0.2  # with no leader, after which a helper ends, so that an abandoned run leaves no thread
_WORTH_HELP_S = 0.03  # of work. A virtual machine can take milliseconds to wake an idle core.

_working: set[int] = set()  # the threads of this process that lead a team or are helping one


class _Trials:
    """Whether helpers pay. They do not if the cores are busy, or far enough apart for moving the data to cost more."""

    def __init__(self) -> None:
        self._seconds, self._slots, self._spell = 0.0, 0, 0
        self._speeds = [0.0, 0.0]  # with helpers, and without: running means, since one spell may be unlucky

    @property
    def helping(self) -> bool:
        return (self._speeds[0] >= self._speeds[1]) != (self._spell % _TRIAL_EVERY == _FIRST_TRIAL)

    def finished(self, slots: int, seconds: float) -> None:
        self._seconds, self._slots = self._seconds + seconds, self._slots + slots
        if self._seconds > _SPELL_S:
            way, speed = not self.helping, self._slots / self._seconds
            self._speeds[way] = (speed + (self._speeds[way] or speed)) / 2
            self._seconds, self._slots, self._spell = 0.0, 0, self._spell + 1


class Team:
    """Helpers that share the loops of the kernels that a thread runs while it is ``leading`` them.

    They start once ``finished`` shows that enough work is left to repay them, and stay from one piece to the next
    until ``stop``. They rest while `threads` threads are at work in the process, as when a comparison runs its policies
    at once.
    """

    def __init__(self, helpers: int, threads: int) -> None:
        self._helpers, self._threads, self._size = min(helpers, _MAX_PARTS - 1), threads, 0
        self._trials: _Trials | None = None  # until the helpers start
        self._serving: dict[int, threading.Thread] = {}  # by place

    @contextmanager
    def leading(self) -> Iterator[Self]:
        try:  # Ctrl-C may come anywhere in here
            _working.add(threading.get_ident())
            current.team, self._since = self, time.monotonic()
            self._call_helpers()
            yield self
        finally:
            current.team = None
            _working.discard(threading.get_ident())
            if self._trials:
                self._wanted.clear()

    def finished(self, slots: int, left: float) -> None:
        """Note that so many more slots are done, and how many are left."""
        seconds, self._since = time.monotonic() - self._since, time.monotonic()
        if self._trials:
            self._trials.finished(slots, seconds)
            self._call_helpers()
        elif self._helpers > 0 and seconds / slots * left > _WORTH_HELP_S:
            self.start()

    def start(self) -> None:
        self._board, self._wanted = np.zeros(_MEMORY + self._helpers + 1, np.int64), threading.Event()
        self._board[_THREADS] = self._helpers + 1
        self._address, self._shift = self._board.ctypes.data, _help.machine_code(self._board, 0)
        self._trials, self._since = _Trials(), time.monotonic()
        self._call_helpers()

    def stop(self) -> None:
        if self._trials:
            self._board[_THREADS], self._trials, self._helpers = 0, None, 0
            self._wanted.set()

    def board_for(self, size: int) -> int:
        """The board's address, once each helper has this much scratch memory. No part is under way."""
        if not (self._trials and self._trials.helping):
            return 0
        if size > self._size:
            memory = [aligned_memory(size) for _ in range(self._helpers)]
            self._board[_MEMORY + 1 :], self._board[_SIZE] = [start for _, start, _ in memory], size
            self._memory, self._size = memory, size
        return self._address

    def _call_helpers(self) -> None:
        if self._trials is None:
            return
        if not self._trials.helping:
            self._wanted.clear()
            return
        self._wanted.set()
        for place in range(1, self._helpers + 1):
            if place not in self._serving or not self._serving[place].is_alive():
                helper = threading.Thread(target=self._serve, args=(place,), name="txcov-helper", daemon=True)
                with suppress(RuntimeError):  # no more threads are allowed, and none is needed
                    helper.start()
                    self._serving[place] = helper

    def _serve(self, place: int) -> None:
        busy, seen = True, -1
        while self._wanted.wait(_DISMISSED_S) and self._board[_THREADS]:
            if (busy or self._board[_POSTED] != seen) and len(_working) < self._threads:
                _working.add(threading.get_ident())
                busy = self._shift(self._board, place)
                _working.discard(threading.get_ident())
                seen = self._board[_POSTED]
            else:
                time.sleep(_SLEEP_S)


def _word(builder: Any, values: Any) -> Any:
    return builder.gep(data_of(builder, values[0]), [values[1]])


def _atomic(operation: str) -> Any:
    @intrinsic
    def change(typing: Any, board: Any, word: Any, operand: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.atomic_rmw(operation, _word(builder, values), values[2], "acq_rel")

        return types.int64(board, types.intp, types.int64), lower

    return change


_fetch_add, _fetch_and, _exchange = map(_atomic, ("add", "and", "xchg"))


@intrinsic
def _read(typing: Any, board: Any, word: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_word(builder, values), "acquire", 8)

    return types.int64(board, types.intp), lower


@intrinsic
def _opened(typing: Any, work: WorkspaceType) -> Any:
    """A workspace's board, and the ends of the memory that it has left."""
    kind = types.Array(types.int64, 1, "C")

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        board = array_at(context, builder, kind, builder.extract_value(values[0], BOARD), [_INDEX(_MEMORY + 1)])
        ends = [builder.ptrtoint(end, _INDEX) for end in cgutils.unpack_tuple(builder, values[0], 2)]
        return context.make_tuple(builder, signature.return_type, [board, *ends])

    return types.Tuple([kind, types.intp, types.intp])(work), lower


@intrinsic
def _call(typing: Any, task: Any, arguments: Any, low: Any, high: Any, start: Any, stop: Any) -> Any:
    """Run a part, and give its status and the address of any error."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = [builder.inttoptr(value, cgutils.voidptr_t) for value in values[1:4]]
        error = cgutils.alloca_once(builder, callconv.excinfo_ptr_t)
        status = builder.call(builder.inttoptr(values[0], TASK.as_pointer()), [*pointers, *values[4:], error])
        words = [builder.sext(status, _INDEX), builder.ptrtoint(builder.load(error), _INDEX)]
        return context.make_tuple(builder, signature.return_type, words)

    return types.UniTuple(types.intp, 2)(*[types.intp] * 6), lower


@intrinsic
def _raise(typing: Any, status: Any, error: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(builder.inttoptr(values[1], callconv.excinfo_ptr_t), builder.function.args[1])
        builder.ret(builder.trunc(values[0], callconv.errcode_t))
        builder.position_at_end(builder.append_basic_block("unreachable"))

    return types.none(types.intp, types.intp), lower


def _yield_address() -> int:
    function = ctypes.windll.kernel32.SwitchToThread if sys.platform == "win32" else ctypes.CDLL(None).sched_yield  # type: ignore[attr-defined]
    return ctypes.cast(function, ctypes.c_void_p).value or 0


backend.provide("txcov_yield", _yield_address)


@intrinsic
def _offer_core(typing: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(cgutils.int32_t, [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "txcov_yield"), [])

    return types.none(), lower


@kernel
def _take_parts(board: Array, place: int) -> int:
    """Do parts until none is unclaimed, and say how many."""
    taken = 0
    while True:
        unclaimed = _read(board, _UNCLAIMED)
        if not unclaimed:
            return taken
        part = place * _read(board, _PARTS) // max(_read(board, _THREADS), 1) % _MAX_PARTS
        while not unclaimed >> part & 1:
            part = (part + 1) % _MAX_PARTS
        if _fetch_and(board, _UNCLAIMED, ~(1 << part)) >> part & 1:  # from here on, the task cannot be replaced
            step, count, parts = board[_STEP], board[_COUNT], board[_PARTS]
            steps = (count + step - 1) // step
            start, stop = part * steps // parts * step, min((part + 1) * steps // parts * step, count)
            low = board[_MEMORY + place]
            high = low + board[_SIZE] if place else board[_OWN_END]
            status, error = _call(board[_TASK], board[_ARGUMENTS], low, high, start, stop)
            if status > 0 and _exchange(board, _STATUS, status) == 0:
                board[_ERROR] = error
            _fetch_add(board, _UNFINISHED, -1)
            taken += 1


@inlined
def _becomes(board: Array, word: int, zero: bool) -> bool:
    for _ in range(_POLLS):
        if (_read(board, word) == 0) == zero:
            return True
    _offer_core()
    return False


def fork(work: Workspace, task: int, arguments: int, count: int, step: int, most: int) -> None:
    """Run a task over range(count), in at most `most` parts that start at multiples of `step`."""
    board, low, high = _opened(work)
    board[_MEMORY], board[_OWN_END] = low, high
    parts = min((count + step - 1) // step, most, _PARTS_EACH * board[_THREADS], _MAX_PARTS)
    board[_TASK], board[_ARGUMENTS], board[_COUNT], board[_STEP], board[_PARTS] = task, arguments, count, step, parts
    board[_UNFINISHED], board[_STATUS] = parts, 0
    board[_POSTED] += 1
    _exchange(board, _UNCLAIMED, ~(-1 << parts))
    _take_parts(board, 0)
    while not _becomes(board, _UNFINISHED, True):
        pass
    if board[_STATUS]:
        _raise(board[_STATUS], board[_ERROR])


@Entry
def _help(board: Array, place: int) -> bool:
    """Work a shift. Returns False if the work ran out first."""
    taken = idle = 0
    while taken < _SHIFT:
        if _becomes(board, _UNCLAIMED, False):
            taken, idle = taken + 1 + _take_parts(board, place), 0
        elif idle > _PATIENCE or _read(board, _THREADS) == 0:
            return False
        idle += 1
    return True
