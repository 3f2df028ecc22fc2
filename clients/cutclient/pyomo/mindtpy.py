"""MindtPy takes its sub-solvers from fixed lists of names. Importing this module adds ours to each."""

from typing import Any

from pyomo.contrib.mindtpy.extended_cutting_plane import MindtPy_ECP_Solver
from pyomo.contrib.mindtpy.feasibility_pump import MindtPy_FP_Solver
from pyomo.contrib.mindtpy.global_outer_approximation import MindtPy_GOA_Solver
from pyomo.contrib.mindtpy.MindtPy import MindtPySolver
from pyomo.contrib.mindtpy.outer_approximation import MindtPy_OA_Solver


def _admit(setting: Any) -> None:
    """Any other name is checked as before."""
    before = setting()

    def solver_name(name: str) -> str:
        return name if name == "cutserver" else before(name).value()

    setting.set_domain(solver_name)


for _solver in (MindtPySolver, MindtPy_OA_Solver, MindtPy_GOA_Solver, MindtPy_ECP_Solver, MindtPy_FP_Solver):
    for _role in ("mip_solver", "nlp_solver", "mip_regularization_solver"):
        if _role in _solver.CONFIG:
            _admit(_solver.CONFIG.get(_role))
