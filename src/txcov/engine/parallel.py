"""Numbered tasks on several threads, of which the caller's is one."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import takewhile
from typing import Any

Task = Callable[[int, Callable[[], bool]], None]
"""Is given its number, and a function that tells it when to give up."""

_PATIENCE_S = 0.05  # between looks at whether an item ahead has failed


def in_parallel(task: Task, count: int, threads: int) -> None:
    """Do tasks 0 to `count` - 1. If several fail, the error is the first one's, as it would be on one thread.

    The caller takes tasks too, so work goes on while an idle core wakes, and if no thread can be started.
    """
    if min(threads, count) == 1:
        for number in range(count):
            task(number, lambda: False)
        return
    numbers, errors = iter(range(count)), dict[int, BaseException]()

    def is_needless(number: int) -> bool:
        return min(errors.copy(), default=count) < number

    def work() -> None:
        for number in numbers:
            try:
                if not is_needless(number):
                    task(number, partial(is_needless, number))
            except Exception as error:
                errors[number] = error

    others: list[threading.Thread] = []
    try:
        for _ in range(min(threads, count) - 1):
            with suppress(RuntimeError):
                thread = threading.Thread(target=work, name="txcov-worker")
                thread.start()
                others.append(thread)
        work()
        for thread in others:
            thread.join()
    except BaseException as interruption:  # Ctrl-C: the others leave at their next chance
        errors[-1] = interruption
        for thread in others:
            thread.join()
    if errors:
        raise errors[min(errors)]


def in_pipeline(
    stages: Sequence[Callable[[Any], Any]], items: Sequence[Any], threads: int, is_needless: Callable[[], bool]
) -> None:
    """Pass each item through the stages, each of which is given what the one before returned.

    A stage sees the items one at a time and in order, so it may keep a state, and the slowest sets the pace. An item
    stays on one thread, whose core has it in its cache.
    """
    if threads == 1:
        for item in takewhile(lambda _: not is_needless(), items):
            for stage in stages:
                item = stage(item)
        return
    passed, moved = [0] * len(stages), threading.Condition()

    def carry(number: int, has_failed: Callable[[], bool]) -> None:
        item = items[number]
        for place, stage in enumerate(stages):
            with moved:
                while not (stop := has_failed() or is_needless()) and passed[place] < number:
                    moved.wait(_PATIENCE_S)
            if stop:
                return
            item = stage(item)
            with moved:
                passed[place] += 1
                moved.notify_all()

    in_parallel(carry, len(items), min(threads, len(stages)))
