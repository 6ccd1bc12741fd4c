"""Section 4.2's statements about the approximations as functions on the whole of a node's states."""

from ddpcheck.claims.envelopes import height, where_lower
from ddpcheck.claims.heights import Checks
from ddpcheck.claims.history import History
from ddpref.exact import selection
from ddpref.runs import rules


def never_fall(history: History) -> Checks:
    """Q^k >= Q^(k-1) everywhere."""
    for k in history.visits[1:]:
        yield from _does_not_fall(history, k)


def no_fall_when_below(history: History) -> Checks:
    """Q^k >= Q^(k-1) everywhere, if the new cut is not above Q^(k-1) at any earlier trial point."""
    for k in history.visits[1:]:
        if all(history.cut_height(k, j) <= history.heights[k - 1][j] for j in range(k)):
            yield from _does_not_fall(history, k)


def _does_not_fall(history: History, k: int) -> Checks:
    before, after = history.approximations[k - 1], history.approximations[k]
    if before:
        state = where_lower(after, before, history.domain)
        yield state is None or (
            f"{history.name} at {history.state(state)} is {history.value(height(before, state))} after "
            f"{history.when(k - 1)} and {history.value(height(after, state))} after {history.when(k)}"
        )


def usefulness_changes_nothing(history: History) -> Checks:
    """The cuts that pass the usefulness test have the same maximum as those that the rule chose."""
    assert history.run is not None
    rule = selection.rule_of(history.run.options)
    made = [(k, cut) for k, cut in enumerate(history.cuts) if cut is not None]
    for count, (k, _) in enumerate(made, 1):
        cuts = [cut for _, cut in made[:count]]
        previous = [i for i, (born, _) in enumerate(made) if k and born in history.selected[k - 1]]
        chosen = [cuts[i] for i in sorted(rules.apply(rule, cuts, history.points[: k + 1], previous))]
        kept = history.approximations[k]
        state = where_lower(kept, chosen, history.domain)
        yield state is None or (
            f"in {history.when(k)}, the usefulness test changes {history.name} at {history.state(state)} "
            f"from {history.value(height(chosen, state))} to {history.value(height(kept, state))}"
        )
