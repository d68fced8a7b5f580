"""A map over threads that Ctrl-C cannot leave hanging."""

import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, TypeVar

from .resources import thread_pool

T = TypeVar("T")


def run_in_threads(
    task: Callable[[T], Any],
    items: Sequence[T],
    workers: int,
    consume: Callable[[T, Any], object] = lambda *_: None,
) -> None:
    """Call ``consume(item, task(item))`` in the order of `items`, with the tasks side by side.

    Few results wait at a time. After an error or Ctrl-C, only the running tasks are finished.
    """
    pending: deque[Future] = deque()
    ahead = 2 * workers
    with _ctrl_c_put_off() as pressed:
        pool = thread_pool(workers)
        try:
            for index in range(len(items) + ahead):
                result = pending.popleft().result() if index >= ahead else None
                if pressed:
                    break
                if index >= ahead:
                    consume(items[index - ahead], result)
                if index < len(items):
                    pending.append(pool.submit(lambda i: pressed or task(i), items[index]))
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def _ctrl_c_put_off() -> Iterator[list[int]]:
    """Note the first Ctrl-C in a list, and raise it at the end. A second one is raised at once.

    Raised inside `concurrent.futures`, it can leave a lock held, on which the workers wait forever.
    """
    pressed: list[int] = []
    usual = signal.default_int_handler
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not usual:
        yield pressed
        return

    def note(number: int, _: object) -> None:
        signal.signal(signal.SIGINT, usual)
        pressed.append(number)

    signal.signal(signal.SIGINT, note)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, usual)
        if pressed:
            raise KeyboardInterrupt
