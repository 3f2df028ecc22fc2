"""Every ctypes call: the parts of SCIP's C interface that PySCIPOpt does not wrap."""
