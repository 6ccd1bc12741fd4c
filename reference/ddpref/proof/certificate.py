"""What a certificate holds. Nothing in it is believed until the checker has replayed it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from ddpref.model.cuts import Cut
from ddpref.model.errors import require_instance
from ddpref.model.form import Plane
from ddpref.model.linear import Values


@dataclass(frozen=True)
class Multipliers:
    """Weights on a form's rows (by name), on planes under its curves, and on the next stage's cuts."""

    rows: Mapping[str, Fraction] = field(default_factory=dict)
    planes: tuple[tuple[Plane, Fraction], ...] = ()
    cuts: Mapping[int, Fraction] = field(default_factory=dict)


@dataclass(frozen=True)
class Derivation:
    """A cut, with multipliers for each outcome that can happen and for the set of incoming states."""

    cut: Cut
    outcomes: tuple[Multipliers, ...]
    domain: Multipliers = field(default_factory=Multipliers)


@dataclass(frozen=True)
class Certificate:
    """Evidence for bounds on a problem's optimum, or for its infeasibility.

    `cuts[t]` lie under the cost from stage t on, in the minimising form, with slopes ordered as `states`.
    `decisions[t]` has the variables at each node of stage t: for each parent in turn, each outcome.
    Either may be empty. When `infeasible` is set, the cuts are those of the problem with no costs.
    """

    states: tuple[str, ...]
    cuts: tuple[tuple[Derivation, ...], ...] = ()
    decisions: tuple[tuple[Values, ...], ...] = ()
    infeasible: bool = False


def require_certificate(value: object) -> None:
    require_instance(value, Certificate, "get one from read_certificate(path), or from a solve that proves")
