"""An audit's certificate: written from its rulings, and replayed into the same verdicts with no solver."""

from collections.abc import Callable, Container, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ddpcheck.auditing.entries import Entries
from ddpcheck.auditing.orders import Meanings, parts_of, targets_of
from ddpcheck.auditing.rows import CutVerdict, verdict_on
from ddpcheck.auditing.rulings import Ruling, Witness
from ddpref.formats.cuts import FileCut
from ddpref.model.cuts import Point
from ddpref.model.problem import Problem
from ddpref.proof.certificate import Ceiling, Certificate
from ddpref.proof.checker import KINDS
from ddpref.proof.targets import Target
from ddpref.proof.verdicts import AuditCertificate, Claim, Question, replay

if TYPE_CHECKING:
    from ddpcheck.auditing.sweep import Sweep

UNCLAIMED = Ruling("undecided", reason="the certificate has no proof for it")


def certificate_of(sweep: "Sweep", cuts: Sequence[FileCut], left_out: Container[int]) -> AuditCertificate:
    """The statements that the verdicts rest on, and no others."""
    problem, claims = sweep.judge.problem, []
    entries = Entries(problem)
    lists: dict[str, Any] = {kind: [[] for _ in problem.nodes] for kind in KINDS}
    for position, cut in enumerate(cuts):
        for node in (sweep.nodes[target] for target in targets_of(cut) if target in sweep.nodes):
            evidence = sweep.given.get((position, node), UNCLAIMED).evidence
            if evidence and position not in left_out:
                for entry in entries.listed(evidence.item):
                    lists[entry.kind][entry.node].append(entry.statement)
                claims.append(
                    Claim(position, node, evidence.kind, entries.positions[evidence.item], evidence.values)
                )
    filled: dict[str, Any] = {kind: tuple(map(tuple, nodes)) for kind, nodes in lists.items() if any(nodes)}
    statements = Certificate(problem.states, **filled, nodes=problem.names)
    parts = problem.targets[len(problem.own.branches) :]
    return AuditCertificate(sweep.tolerance, parts, statements, tuple(claims))


def replayed(
    problem: Problem,
    cuts: Sequence[FileCut],
    certificate: AuditCertificate,
    progress: Callable[[int], None] = lambda _: None,
) -> list[CutVerdict]:
    """The verdicts that the certificate proves. Raises Refused if any step of it is wrong."""
    proved = replay(problem, [Question(cut.cut, targets_of(cut)) for cut in cuts], certificate, progress)
    return verdicts_from(problem, cuts, proved)


def verdicts_from(
    problem: Problem, cuts: Sequence[FileCut], proved: Mapping[tuple[int, Target], Ceiling | None]
) -> list[CutVerdict]:
    """From what a checker has proved of each cut under each of its meanings."""
    rulings: dict[int, Ruling] = {}
    meanings, (_, unusable) = Meanings(problem, cuts), parts_of(problem, cuts)
    for position, cut in enumerate(cuts):
        for target in targets_of(cut):
            if (position, target) not in proved:
                ruling = unusable.get(target, UNCLAIMED)
            elif point := proved[position, target]:
                ruling = Ruling("invalid", Witness(Point(point.vector), point.value, False))
            else:
                ruling = Ruling("valid")
            rulings.update(meanings.ruled(position, target, ruling))
    return [verdict_on(problem, cut, rulings[position]) for position, cut in enumerate(cuts)]
