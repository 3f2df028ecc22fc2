"""The SCIP settings that `strengthen` changes, and on which models. docs/solvers.md gives the reason for each."""

from typing import Any

from cutclient.libscip import control
from cutclient.libscip.library import handle
from cutclient.scip.shape import Shape

_ALWAYS = {"heuristics/multistart/freq": -1, "heuristics/mpec/freq": -1}
_CONTINUOUS = {
    "heuristics/randrounding/freq": -1,
    "separating/aggregation/freq": 0,
    "separating/aggregation/maxroundsroot": 5,
}
# On a large model each of these can take seconds at the root. Our own heuristics stand in for SCIP's.
_LARGE = {
    "propagating/obbt/itlimitfactor": 1.0,
    "propagating/obbt/minitlimit": 1000,
    "propagating/probing/maxuseless": 100,
    "separating/aggregation/maxroundsroot": 10,
    **{f"heuristics/{name}/freq": -1 for name in ("clique", "locks", "vbounds", "shiftandpropagate", "nlpdiving")},
}
_LARGE_AND_CONTINUOUS = {"heuristics/subnlp/freq": -1, "heuristics/undercover/freq": -1}
_DENSE = {
    "constraints/nonlinear/reformbinprods": False,
    "heuristics/randrounding/freq": -1,
    "propagating/obbt/freq": -1,
    "separating/rlt/freq": -1,
    "separating/minor/freq": -1,
    "separating/aggregation/freq": -1,
}
# While the semidefinite bound takes the LP's place. Its nodes are dear, so the one with the least bound is always next.
WITHOUT_LPS = {
    "lp/solvefreq": -1,
    "separating/maxrounds": 0,
    "separating/maxroundsroot": 0,
    "nodeselection/bfs/stdpriority": 1_000_000,
    "nodeselection/bfs/maxplungedepth": 0,
    "estimation/restarts/restartpolicy": "n",
    "presolving/maxrestarts": 0,
}
# SCIP 10.0 can cut off an optimum by its dynamic handling of symmetry beside absolute values, and by taking −x²·y for
# concave in x.
_WITH_ABS = {"propagating/symmetry/usedynamicprop": False}
_NESTED = {"constraints/nonlinear/checkvarlocks": "d"}
# It takes a bound that is typed as a decimal power, as in s³ ≥ 0.343 with s = 0.7, to be missed by the last digit.
_WITH_POWERS = {"constraints/nonlinear/varboundrelax": "a"}
# Its tolerance on duals is absolute. Beside small costs, the degenerate LPs that our cuts make then stop too early.
_WITH_SMALL_COSTS = {"numerics/dualfeastol": 1e-9}


def wanted_for(shape: Shape) -> dict[str, Any]:
    wanted: dict[str, Any] = {}
    has_products = shape.has_products and not shape.is_left_alone
    is_large = has_products and shape.is_large
    for applies, settings in (
        (has_products, _ALWAYS),
        (is_large, _LARGE),
        (has_products and not shape.has_integers, _CONTINUOUS),
        (is_large and not shape.has_integers, _LARGE_AND_CONTINUOUS),
        (shape.is_dense, _DENSE),
        (shape.has_powers, _WITH_POWERS),
        (shape.has_small_costs, _WITH_SMALL_COSTS),
        (shape.has_abs, _WITH_ABS),
        (shape.is_nested, _NESTED),
    ):
        wanted |= settings if applies else {}
    return wanted


class Tuning:
    """The settings that are ours on one model. One that the user has changed, before or since, stays the user's."""

    def __init__(self, model: Any) -> None:
        self._model, self._scip = model, handle(model)
        self.changed: dict[str, Any] = {}
        self._users: set[str] = set()

    def apply(self, wanted: dict[str, Any]) -> None:
        """Make exactly these our settings."""
        self._withdraw([name for name in self.changed if wanted.get(name) != self.changed[name]])
        for name, value in wanted.items():
            if name not in self.changed and name not in self._users and control.is_untouched(self._scip, name):
                self._model.setParam(name, value)
                self.changed[name] = value

    def keep_only_remedies(self) -> None:
        """Where the cuts will not come, give SCIP back what they were to replace."""
        self._withdraw([name for name in self.changed if name not in _WITH_ABS | _NESTED | _WITH_POWERS])

    def _withdraw(self, names: list[str]) -> None:
        for name in names:
            if self._model.getParam(name) == self.changed.pop(name) and not control.is_fixed(self._scip, name):
                self._model.resetParam(name)
            else:
                self._users.add(name)
