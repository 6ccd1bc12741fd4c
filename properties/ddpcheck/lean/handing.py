"""What Python hands to the Lean checker, with every number exact. Checker/Read/ has the other side."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from ddpcheck.auditing.orders import parts_of, targets_of
from ddpcheck.lean.building import NoAnswer
from ddpref.formats.cuts import FileCut
from ddpref.model.form import Form
from ddpref.model.graph import node_text
from ddpref.model.linear import Range, Row, Values
from ddpref.model.numbers import text
from ddpref.model.problem import Branch, Problem

Json = dict[str, Any]


def lowered(problem: Problem, cuts: Sequence[FileCut]) -> Json:
    """The problem's forms, and those that multi-cuts bound. Raises NoAnswer for a convex problem."""
    forms: dict[Form, int] = {}
    written: list[Json] = []
    parts, _ = parts_of(problem, cuts)

    def branch_json(branch: Branch) -> Json:
        if branch.form.curves:
            raise NoAnswer(
                f"{node_text(problem.names[branch.node])} has a nonlinear convex term, and the Lean checker "
                "covers linear problems only. --checker python covers this one."
            )
        if branch.form not in forms:
            forms[branch.form] = len(written)
            written.append(_form(problem, branch))
        return {"weight": text(branch.weight), "form": forms[branch.form]}

    nodes = []
    for node, domain in enumerate(problem.domains):
        names, risk = _columns(domain), problem.measure(node)
        realizations = (b for part in parts if part.node == node for b in part.branches(problem))
        nodes.append(
            {
                "name": problem.names[node],
                "variables": names,
                "bounds": [{} if name is None else _range(domain.bounds[name]) for name in names],
                "rows": _rows(domain.rows, _positions(names)),
                "measure": [_tail(Fraction(1), risk.mean), *(_tail(*tail) for tail in risk.tails)],
                "branches": list(map(branch_json, problem.branches[node])),
                "realizations": [branch_json(branch) for branch in realizations if not branch.form.curves],
            }
        )
    return {
        "format": "ddpcheck lowered problem",
        "sense": problem.sense,
        "states": problem.states,
        "initial": list(map(text, problem.initial.values())),
        "relaxed": problem.relaxed,
        "nodes": nodes,
        "forms": written,
    }


def asked(problem: Problem, cuts: Sequence[FileCut]) -> Json:
    keys = ("node", "successor", "outcome")
    listed = [
        {
            "intercept": text(cut.cut.intercept),
            "slope": dict(zip(problem.states, map(text, cut.cut.slope), strict=True)),
            "targets": [
                dict(zip(keys, (node, *(part or ())), strict=False)) for node, part in targets_of(cut)
            ],
        }
        for cut in cuts
    ]
    return {"nodes": problem.names, "cuts": listed}


def _form(problem: Problem, branch: Branch) -> Json:
    """A form starts with the variables and the rows of its node's domain, and adds only free variables."""
    form, names = branch.form, _columns(branch.form)
    position = _positions(names) | {name: s for s, name in enumerate(form.incoming, len(form.outgoing))}
    return {
        "node": branch.node,
        "outcome": branch.outcome,
        "variables": names,
        "rows": _rows(form.rows[len(problem.domains[branch.node].rows) :], position),
        "objective": _terms({name: problem.sign * c for name, c in form.cost.terms.items()}, position),
        "constant": text(problem.sign * form.cost.constant),
    }


def _columns(form: Form) -> list[str | None]:
    """The outgoing states, a gap for the incoming ones, and the rest."""
    outgoing = set(form.outgoing)
    return [*form.outgoing, *[None] * len(outgoing), *(name for name in form.bounds if name not in outgoing)]


def _positions(names: Sequence[str | None]) -> dict[str, int]:
    return {name: j for j, name in enumerate(names) if name is not None}


def _rows(rows: Iterable[Row], position: Mapping[str, int]) -> list[Json]:
    return [{"name": row.name, "terms": _terms(row.terms, position), **_range(row.sides)} for row in rows]


def _terms(terms: Values, position: Mapping[str, int]) -> list[tuple[int, str]]:
    return [(position[name], text(c)) for name, c in terms.items()]


def _range(span: Range) -> Json:
    return {side: text(end) for side, end in zip(("lower", "upper"), span, strict=True) if end is not None}


def _tail(beta: Fraction, share: Fraction) -> Json:
    return {"beta": text(beta), "share": text(share)}
