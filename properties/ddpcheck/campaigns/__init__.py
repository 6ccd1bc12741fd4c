"""Long random searches: seeded batches, shared among workers, and saved as they finish."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ddpcheck.campaigns.campaign import Campaign

__all__ = ["Campaign"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `workers` can be had without Hypothesis and the ledger.
    if name not in __all__:
        raise AttributeError(name)
    from ddpcheck.campaigns import campaign

    return campaign.Campaign
