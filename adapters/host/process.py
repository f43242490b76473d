"""Tuning the interpreter, so that a process stays small and its threads do not wait on each other."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_M_ARENA_MAX = -8  # from glibc's malloc.h
_SWITCH_S = 0.0005  # a message passes the interpreter's lock a dozen times on its way to a setpoint
_OBJECTS_PER_COLLECTION = 50_000  # a collection stops every thread, and a search leaves it little to find


@contextmanager
def solving_in_threads() -> Iterator[None]:
    """A solver's thread needs the interpreter's lock often and briefly, while another compiles or replays."""
    switch_s, thresholds = sys.getswitchinterval(), gc.get_threshold()
    sys.setswitchinterval(_SWITCH_S)
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        sys.setswitchinterval(switch_s)
        gc.set_threshold(*thresholds)


class Housekeeping:
    def __init__(self) -> None:
        self._libc, self._is_frozen = ctypes.CDLL(None), False
        sys.setswitchinterval(_SWITCH_S)
        if hasattr(self._libc, "mallopt"):  # or each thread's heap keeps what its largest solve once needed
            self._libc.mallopt(_M_ARENA_MAX, 1)

    def after_solve(self) -> None:
        """By the first, every library is loaded. A collection that walked them all would stall the loop."""
        if self._is_frozen:
            gc.collect()
        else:
            gc.freeze()
            self._is_frozen = True
        if hasattr(self._libc, "malloc_trim"):
            self._libc.malloc_trim(0)
