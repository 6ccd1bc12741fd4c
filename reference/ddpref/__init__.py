"""The library behind ddpcheck."""
