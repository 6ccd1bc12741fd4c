"""The paper's statements, each a function of a run, and their verdicts on one problem."""
