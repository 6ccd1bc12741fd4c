"""Certificate files. Reading one checks its shape alone: what it claims is for the checker."""

import re
from typing import Any

from ddpref.formats.files import FilePath, located, read_json
from ddpref.formats.saving import json_text, write_text
from ddpref.formats.tree import Node
from ddpref.model.cuts import Cut
from ddpref.model.form import Plane
from ddpref.proof.certificate import Certificate, Derivation, Multipliers, require_certificate

FORMAT, VERSION = "ddpcheck certificate", 1
_INDEX = re.compile("0|[1-9][0-9]{0,17}")


def read_certificate(path: FilePath) -> Certificate:
    value = read_json(path)
    with located(path):
        return certificate_from_json(value)


def write_certificate(certificate: Certificate, path: FilePath) -> None:
    require_certificate(certificate)
    write_text(path, json_text(certificate_to_json(certificate), depth=3) + "\n")


def certificate_from_json(value: object) -> Certificate:
    document = Node(value)
    document.require_format(FORMAT, VERSION)
    document.only("format", "version", "states", "infeasible", "cuts", "decisions")
    return Certificate(
        tuple(name.text() for name in document["states"].items()),
        tuple(tuple(map(_derivation, stage.items())) for stage in document.get("cuts", []).items()),
        tuple(tuple(map(Node.numbers, stage.items())) for stage in document.get("decisions", []).items()),
        document.get("infeasible", False).flag(),
    )


def _derivation(node: Node) -> Derivation:
    node.only("intercept", "slope", "outcomes", "domain")
    cut = Cut(node["intercept"].number(), node["slope"].vector())
    outcomes = tuple(map(_multipliers, node["outcomes"].items()))
    return Derivation(cut, outcomes, _multipliers(node.get("domain", {})))


def _multipliers(node: Node) -> Multipliers:
    node.only("rows", "planes", "cuts")
    planes = []
    for entry in node.get("planes", []).items():
        entry.only("term", "slope", "intercept", "weight")
        plane = Plane(entry["term"].text(), entry["slope"].vector(), entry["intercept"].number())
        planes.append((plane, entry["weight"].number()))
    weights = node.get("cuts", {}).numbers()
    for index in weights:
        if not _INDEX.fullmatch(index):
            node["cuts"].refuse(f'"{index:.60}" is not the number of a cut of the next stage, counted from 0')
    cuts = {int(index): weight for index, weight in weights.items()}
    return Multipliers(node.get("rows", {}).numbers(), tuple(planes), cuts)


def certificate_to_json(certificate: Certificate) -> dict[str, Any]:
    """For `json_text`, which writes each Fraction as text."""
    return {
        "format": FORMAT,
        "version": VERSION,
        "states": list(certificate.states),
        "infeasible": certificate.infeasible,
        "cuts": [[_derivation_json(derivation) for derivation in stage] for stage in certificate.cuts],
        "decisions": [[dict(decision) for decision in stage] for stage in certificate.decisions],
    }


def _derivation_json(derivation: Derivation) -> dict[str, Any]:
    domain = _multipliers_json(derivation.domain)
    return {
        "intercept": derivation.cut.intercept,
        "slope": list(derivation.cut.slope),
        "outcomes": [_multipliers_json(multipliers) for multipliers in derivation.outcomes],
        **({"domain": domain} if domain else {}),
    }


def _multipliers_json(multipliers: Multipliers) -> dict[str, Any]:
    parts = {
        "rows": dict(multipliers.rows),
        "planes": [
            {
                "term": plane.epigraph,
                "slope": list(plane.slope),
                "intercept": plane.intercept,
                "weight": weight,
            }
            for plane, weight in multipliers.planes
        ],
        "cuts": {str(index): weight for index, weight in multipliers.cuts.items()},
    }
    return {key: part for key, part in parts.items() if part}
