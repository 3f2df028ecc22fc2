"""The settings of one call."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from numbers import Integral, Real
from typing import Self

from cutserver.errors import InvalidRequest


class _Named(IntEnum):
    """An enum of the protocol that users spell in lower case with hyphens."""

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")

    @classmethod
    def _parse(cls, value: "int | str", field: str) -> Self:
        try:
            return cls[value.strip().upper().replace("-", "_") if isinstance(value, str) else cls(value).name]
        except (KeyError, ValueError):
            known = ", ".join(member.label for member in cls)
            raise InvalidRequest(f"{field} is {value!r}: unknown, choose from {known}") from None


class Family(_Named):
    MCCORMICK = 1
    POWER = 2
    PERSPECTIVE = 3
    SOC = 4
    LIFTED_TANGENT = 5
    HULL = 6
    MULTILINEAR = 7
    COMPOSITE = 8
    EXPRESSION = 9
    ODD_CYCLE = 10
    RLT = 11
    EIGENVECTOR = 12
    CONVEX = 13
    SEMIDEFINITE = 14
    ENVELOPE = 15
    JABR = 16
    ON_OFF = 17
    DISJUNCTIVE = 18

    @classmethod
    def _missing_(cls, value: object) -> Self | None:
        """A server may have more families than this client. Such a one is labelled by its number, as `family-40`."""
        if not isinstance(value, Integral):
            return None
        family = int.__new__(cls, int(value))
        family._name_, family._value_ = f"FAMILY_{value}", int(value)
        return family

    def __reduce_ex__(self, protocol: object) -> tuple[type[Self], tuple[int]]:
        """By number, since some versions of Python would look the name up."""
        return type(self), (self.value,)


# A piece of a disjunction relaxes its terms afresh, so it has no use for these families' cuts as rows.
FOR_ONE_TERM = (Family.MCCORMICK,)


class Estimators(_Named):
    PLAIN = 1
    MULTIVARIATE = 2
    TIGHTENED = 3
    SUBGRADIENT = 4
    AF1 = 5
    AF2 = 6
    ENUMERATION = 7


class BranchingRule(_Named):
    VIOLATION = 1
    VOLUME = 2


@dataclass(frozen=True, kw_only=True)
class Options:
    """The fields of `Options` in the protocol, which documents them. Enums may be given by their labels."""

    families: Iterable[Family | str] = ()
    max_cuts: int = 1000
    min_efficacy: float = 1e-6
    feasibility_tolerance: float = 1e-6
    max_coefficient_ratio: float = 1e9
    tighten: bool = True
    advise: bool = True
    estimators: Estimators | str = Estimators.SUBGRADIENT
    branching_rule: BranchingRule | str = BranchingRule.VIOLATION
    statistics: bool = False
    effort: float | None = None
    find_solution: bool = False

    def __post_init__(self) -> None:
        names = self.families.split(",") if isinstance(self.families, str) else self.families
        families = {Family._parse(name, f"options.families[{at}]") for at, name in enumerate(names)}
        object.__setattr__(self, "families", tuple(sorted(families)))
        object.__setattr__(self, "estimators", Estimators._parse(self.estimators, "options.estimators"))
        object.__setattr__(self, "branching_rule", BranchingRule._parse(self.branching_rule, "options.branching_rule"))
        for name in ("tighten", "advise", "statistics", "find_solution"):
            object.__setattr__(self, name, bool(getattr(self, name)))
        for name, kind, least, most in (
            ("max_cuts", Integral, 0, 2**32 - 1),
            ("min_efficacy", Real, 0, math.inf),
            ("feasibility_tolerance", Real, 0, 1),
            ("max_coefficient_ratio", Real, 1, math.inf),
            *([] if self.effort is None else [("effort", Real, 0, math.inf)]),
        ):
            value = getattr(self, name)
            if not (isinstance(value, kind) and least <= float(value) <= most):
                number = "whole number" if kind is Integral else "number"
                raise InvalidRequest(f"options.{name} is {value!r}: it must be a {number} from {least} to {most}")


DEFAULTS = Options()
