"""Problems, cuts and runs, as frozen values. Standard library only: the checker trusts this package."""
