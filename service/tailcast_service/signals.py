"""Lets a process be stopped while it starts. It imports little, so that it can come first."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def exiting_on_sigterm() -> Iterator[None]:
    """Exits at once on SIGTERM, for use at start-up, when no work is in hand.

    A container's first process ignores SIGTERM unless it has a handler.
    """
    earlier = signal.signal(signal.SIGTERM, lambda number, frame: os._exit(0))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)
