"""Exact verdicts on dual dynamic programming: on the paper's claims, on selection rules, and on solvers.

The names listed here and in `ddpcheck.strategies` are the package's public ones. Each is imported when it is
first used, so the command line starts without HiGHS, Hypothesis or pytest.
"""

from typing import TYPE_CHECKING

from ddpref import lazy

if TYPE_CHECKING:
    from ddpcheck.auditing.verdicts import audit
    from ddpcheck.campaigns.campaign import Campaign
    from ddpcheck.claims.judging import judge
    from ddpcheck.claims.report import Report
    from ddpcheck.claims.scope import Scope
    from ddpcheck.conformance.decorator import parametrize_with_checks
    from ddpcheck.conformance.matrices import read_request, write_reply

__all__ = [
    "Campaign",
    "Report",
    "Scope",
    "audit",
    "judge",
    "parametrize_with_checks",
    "read_request",
    "write_reply",
]

_HOMES = {
    "Campaign": "campaigns.campaign",
    "Report": "claims.report",
    "Scope": "claims.scope",
    "audit": "auditing.verdicts",
    "judge": "claims.judging",
    "parametrize_with_checks": "conformance.decorator",
    "read_request": "conformance.matrices",
    "write_reply": "conformance.matrices",
}

if not TYPE_CHECKING:
    __getattr__ = lazy.importer(__name__, _HOMES)
