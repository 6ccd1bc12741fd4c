"""The paper's numerical experiments, run again on the HiGHS engine."""
