"""Problems in TOML, with costs and constraints written as algebra."""

from ddpref.formats.toml.reader import problem_from_toml
from ddpref.formats.toml.writer import problem_to_toml

__all__ = ["problem_from_toml", "problem_to_toml"]
