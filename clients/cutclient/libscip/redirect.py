"""Redirect what C libraries print."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from cutclient.libscip.library import flush_output


@contextmanager
def redirected(descriptor: int, to: int) -> Iterator[None]:
    sys.stdout.flush()
    sys.stderr.flush()
    saved = os.dup(descriptor)
    os.dup2(to, descriptor)
    try:
        yield
    finally:
        flush_output()
        os.dup2(saved, descriptor)
        os.close(saved)
