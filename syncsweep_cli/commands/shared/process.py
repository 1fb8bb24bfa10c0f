"""The command's own process: how it starts and ends, which a library must leave to its caller."""

import atexit
import ctypes
import gc
import mmap
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

# The numbers by which glibc's `mallopt` knows its settings.
M_TRIM_THRESHOLD, M_TOP_PAD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -2, -3, -8
MIB = 1 << 20
# Arrays up to the first size come from the heap, which keeps the second in reserve.
HEAP_ARRAY_BYTES, RESERVE_BYTES = 16 * MIB, 64 * MIB


def run_and_exit(command: Callable[[], int]) -> NoReturn:
    """Run a command as the whole process, and end that with the code which it returns."""
    _tune_process()
    codes: list[int] = []
    # Handlers run in reverse, so this one follows all that the command registers.
    atexit.register(_skip_teardown, codes)
    codes.append(command())
    sys.exit(codes[0])


def _skip_teardown(codes: list[int]) -> None:
    """End before Python frees every object, which is of no use to a process that is over."""
    # After an exception, or if the output cannot be written, Python ends in its usual way.
    with suppress(OSError, ValueError):
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        if codes:
            os._exit(codes[0])


def _tune_process() -> None:
    """Settings for a short run on large arrays."""
    # The matrices here are small: more threads only slow the start, and fight a batch's workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and little garbage.
    gc.set_threshold(100_000)
    # The audio callback and the second core should not wait long for their turn at the interpreter.
    sys.setswitchinterval(2e-4)
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "gnu_get_libc_version"):
        _reuse_pages(libc)


def _reuse_pages(libc: ctypes.CDLL) -> None:
    """Keep glibc from mapping each array's pages afresh, which takes a tenth of an analysis.

    Freed arrays stay in one heap that the threads share. Its reserve is marked for huge pages, as
    numpy marks its largest arrays, and costs no memory until it is used.
    """
    libc.mallopt(M_MMAP_THRESHOLD, HEAP_ARRAY_BYTES)
    libc.mallopt(M_TRIM_THRESHOLD, 2 * RESERVE_BYTES)
    libc.mallopt(M_ARENA_MAX, 1)
    libc.mallopt(M_TOP_PAD, RESERVE_BYTES)
    libc.malloc.restype = libc.sbrk.restype = ctypes.c_size_t
    start = libc.sbrk(ctypes.c_ssize_t(0)) // mmap.PAGESIZE * mmap.PAGESIZE
    # Asking for more than the heap has free makes it grow by its reserve.
    libc.free(ctypes.c_size_t(libc.malloc(ctypes.c_size_t(HEAP_ARRAY_BYTES // 2))))
    libc.mallopt(M_TOP_PAD, MIB)
    length = libc.sbrk(ctypes.c_ssize_t(0)) - start
    if advice := getattr(mmap, "MADV_HUGEPAGE", None):
        libc.madvise(ctypes.c_size_t(start), ctypes.c_size_t(length), advice)
