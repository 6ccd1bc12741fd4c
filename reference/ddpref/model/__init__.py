"""What a problem means, and nothing else. Standard library only: the checker trusts this package."""
