"""Problems whose answers can be worked out on paper."""

from ddpref import Model


def chain(*writers, sense="min", initial=0, lower=None, upper=None):
    """One state x. Each writer is given a stage, x as it comes in, and x as it goes out."""
    model = Model(sense)
    for write in writers:
        stage = model.stage()
        x = stage.state("x", initial=initial, lower=lower, upper=upper)
        write(stage, x.incoming, x.outgoing)
    return model.problem()


def paying(cost, condition=None):
    """A writer for a stage with this cost, and perhaps this constraint, both functions of (before, after)."""

    def write(stage, before, after):
        stage.cost(cost(before, after))
        if condition:
            stage.require(condition(before, after), name="rule")

    return write
