"""One thread makes every call into PortAudio.

A driver that hangs then costs only that thread, and the caller gets an error. On Windows a stream
is a COM object, which must be opened and closed on one thread that has initialised COM.
"""

import ctypes
import queue
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar

Value = TypeVar("Value")
_Call = tuple[Callable[[], Any], "queue.SimpleQueue[tuple[Any, BaseException | None]]"]
# PortAudio initialises COM with this model too.
COINIT_APARTMENTTHREADED = 2
_inboxes: list["queue.SimpleQueue[_Call]"] = []


class NoAnswer(Exception):
    """The call has not returned in time, and its thread was given up."""


def _serve(inbox: "queue.SimpleQueue[_Call]") -> None:
    if sys.platform == "win32":
        ctypes.windll.ole32.CoInitializeEx(None, COINIT_APARTMENTTHREADED)
    while True:
        work, answer = inbox.get()
        try:
            answer.put((work(), None))
        except BaseException as error:
            answer.put((None, error))


def on_host_thread(work: Callable[[], Value], timeout_s: float) -> Value:
    """Return what `work` returns, or raise what it raises."""
    if not _inboxes:
        _inboxes.append(queue.SimpleQueue())
        threading.Thread(target=_serve, args=_inboxes[:1], name="portaudio", daemon=True).start()
    answer: queue.SimpleQueue[tuple[Value, BaseException | None]] = queue.SimpleQueue()
    _inboxes[0].put((work, answer))
    try:
        value, error = answer.get(timeout=timeout_s)
    except queue.Empty:
        _inboxes.clear()
        raise NoAnswer from None
    if error:
        raise error
    return value
