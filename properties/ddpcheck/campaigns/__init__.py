"""Long random searches: seeded batches, shared among workers, and saved as they finish."""
