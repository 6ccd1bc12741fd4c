"""The paper's statements, each a function of a run, and their verdicts on one problem."""

from ddpcheck.claims.judging import judge
from ddpcheck.claims.report import Report
from ddpcheck.claims.scope import Scope

__all__ = ["Report", "Scope", "judge"]
