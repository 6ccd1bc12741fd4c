"""StochOptFormat: chains of stages, read from versions 0.x and 1.0 and written as 1.0."""

from ddpref.formats.sof.reader import problem_from_sof

__all__ = ["problem_from_sof"]
