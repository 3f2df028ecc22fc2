"""One BLAS thread while a solve's processes have the cores.

BLAS's threads spin while they wait for each other, so with a core taken a local solve runs five times as long.
"""

from contextlib import ExitStack

import scipy.linalg  # noqa: F401  Its own BLAS must be loaded, to be limited.

from cutclient.portfolio.state import SharedState
from cutserver.runtime.lanes import one_blas_thread


def limit_blas(state: SharedState) -> None:
    (limit := ExitStack()).enter_context(one_blas_thread())
    state.cleanup.append(limit.close)
