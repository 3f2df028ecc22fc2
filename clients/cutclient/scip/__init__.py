"""`strengthen`: the service as plugins of a PySCIPOpt model that SCIP keeps as it is. Start at attach.py."""

from cutclient.scip.attach import strengthen
from cutclient.scip.report import Report

__all__ = ["Report", "strengthen"]
