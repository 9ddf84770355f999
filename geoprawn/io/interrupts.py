"""Ctrl+C inside libraries that cannot take it at every moment."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold a Ctrl+C back until the block ends. A second one is not held.

    Interrupted in a netCDF file, xarray can keep its lock, and then waits for ever to close the file.
    """
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return

    def hold(*_: object) -> None:
        signal.signal(signal.SIGINT, handler)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        if signal.signal(signal.SIGINT, handler) is not hold:
            handler(signal.SIGINT, None)
