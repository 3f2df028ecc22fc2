"""One BLAS thread while a solve's processes have the cores.

BLAS's threads spin while they wait for each other, so with a core taken a local solve runs five times as long.
"""

import scipy.linalg  # noqa: F401  Its own BLAS must be loaded, to be limited.
from threadpoolctl import threadpool_limits

from cutclient.portfolio.state import SharedState


def limit_blas(state: SharedState) -> None:
    state.cleanup.append(threadpool_limits(1, "blas").restore_original_limits)
