"""Runs one large transform on a second core, while the caller goes on with another."""

import threading
from collections.abc import Callable
from typing import TypeVar

Value = TypeVar("Value")
# A smaller transform is over before a thread has started, and a larger one would double the memory.
MIN_SIZE, MAX_SIZE = 2**17, 2**21


def alongside(work: Callable[[], Value], size: int) -> Callable[[], Value]:
    """Start `work` on `size` samples. Call what is returned, once, to get its result."""
    if not MIN_SIZE <= size <= MAX_SIZE:
        return work
    values: list[Value] = []
    errors: list[Exception] = []

    def run() -> None:
        try:
            values.append(work())
        except Exception as error:
            errors.append(error)

    def result() -> Value:
        thread.join()
        if errors:
            raise errors.pop()
        return values.pop()

    thread = threading.Thread(target=run)
    thread.start()
    return result
