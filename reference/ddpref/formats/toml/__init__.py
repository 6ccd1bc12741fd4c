"""Problems in TOML, with costs and constraints written as algebra."""

from ddpref.formats.toml.reader import problem_from_toml

__all__ = ["problem_from_toml"]
