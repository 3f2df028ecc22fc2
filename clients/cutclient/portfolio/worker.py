"""What the scheduler knows of a worker, and each kind's claim on the time. All times here are deterministic seconds."""

import math
from collections.abc import Generator
from typing import NamedTuple, Protocol

from cutclient.portfolio.state import SharedState

Steps = Generator[bool | None, None, None]
PASS = True  # what a worker yields to end its turn early, as when it has nothing to do


class Role(NamedTuple):
    share: float  # a prover's beside other provers that gain as much; a heuristic's beside all provers together
    proves: bool = False  # the solve goes on only while some worker that proves is left
    least_share: float = 0.0  # for a prover, however far behind it is
    joins_at: float = 0.0  # the solve's time at which it starts, unless it is the first prover that is left
    first_turn: float = 0.0  # work that it gets ahead of the others, to show what it can gain
    narrow_gap: float = 0.0  # relative: within this, the others are doing well enough that it gets no first turn
    discouragement: float = 0.0  # for a heuristic: each turn in a row without a gain adds this to its share's divisor


class Worker(Protocol):
    name: str

    @property
    def role(self) -> Role:
        """It may change as the worker learns about the model."""

    def run(self, state: SharedState) -> Steps:
        """Yield wherever others may have a turn, and charge the work to `state.clock`. What it finds goes to the state.

        It returns when it can do no more. It may also be closed at a yield, or meet `Stop` at the limit.
        """


class Host(NamedTuple):
    """A prover that is not ours to call, as SCIP is under `strengthen`."""

    name: str
    role: Role


class Roles(NamedTuple):
    """The parameters of the portfolio."""

    leader: Role = Role(1.0, proves=True, least_share=0.15)  # the solver that was asked for
    # Most easy models end before it joins, and so never load the engine.
    second_tree: Role = Role(0.5, proves=True, least_share=0.08, joins_at=1.0, first_turn=0.5, narrow_gap=0.01)
    reserve: Role = Role(1.0, proves=True, least_share=0.15, joins_at=math.inf)
    elimination: Role = Role(1.0, proves=True, least_share=1.0, joins_at=0.1, first_turn=math.inf)
    subdivision: Role = Role(0.5, proves=True, least_share=0.03, joins_at=0.1, first_turn=0.3)
    subdivision_of_few: Role = Role(0.5, proves=True, least_share=0.5, joins_at=0.1, first_turn=1.0)
    network: Role = Role(
        1.0, proves=True, least_share=1.0, joins_at=0.05, first_turn=math.inf
    )  # until its root is done
    network_tree: Role = Role(1.0, proves=True, least_share=0.03)
    # These two are for all the heuristics together. SCIP has some of its own, so beside it ours lose heart sooner.
    heuristics_beside_scip: Role = Role(0.25, joins_at=0.03, first_turn=0.15, discouragement=0.6)
    heuristics: Role = Role(0.12, joins_at=1e-9, first_turn=0.06, discouragement=0.05)
    # On a large model SCIP can be seconds in presolve and at its root, so the others show what they have before it.
    scip_if_large: Role = Role(1.0, proves=True, least_share=0.7)
    tree_if_large: Role = Role(0.4, proves=True, least_share=0.03, joins_at=0.01, first_turn=0.3, narrow_gap=0.01)
    heuristics_if_large: Role = Role(0.25, joins_at=0.01, discouragement=0.02)
    # SCIP's outer approximation suits a convex model, so the others wait until it has been seen to be hard.
    tree_if_convex: Role = Role(0.1, proves=True, least_share=0.02, joins_at=6.0, first_turn=0.4, narrow_gap=0.05)
    tree_if_switched: Role = Role(0.5, proves=True, least_share=0.03, joins_at=0.3, first_turn=1.0, narrow_gap=0.02)
    tree_if_diagonal: Role = Role(1.0, proves=True, least_share=0.5, joins_at=0.1, first_turn=3.0)
    heuristics_if_convex: Role = Role(0.05, joins_at=5.0, first_turn=0.3, discouragement=0.1, narrow_gap=0.05)
    # What the second tree gets for each second that SCIP's presolve is expected to take, as a measure of size.
    first_turn_by_size: float = 2.0
    wait_by_size: float = 10.0  # if the model is convex
    first_turn_beside_long_sums: float = 1.2  # on a convex model. It comes before SCIP's presolve, which may be slow
    ray: Role = Role(0.05, joins_at=1e-9, discouragement=1.0)


ROLES = Roles()
