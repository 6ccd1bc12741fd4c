"""Dual dynamic programming with cut selection (Section 4)."""

from ddpref.exact.policy import Policy
from ddpref.runs.record import Iteration


class Engine(Policy):
    """For a chain of stages, each with one outcome."""

    def iterate(self) -> Iteration:
        stages = self.problem.nodes

        # Forward: from x_0, each stage minimises f_t + Q_{t+1} and passes its state on.
        points, answers = [self.start], []
        for t in stages:
            answers.append(self.decide(t, points[t]))
            points.append(answers[t].outgoing)

        if self.options.passes == "forward":
            # The paper's algorithm: those same solves give the cuts.
            steps = [self.learn(t, points[t], [answers[t]], answers[t]) for t in stages]
        else:
            # Backward: solve again from the end, so that each cut sees the newest cut of the next stage.
            steps = [
                self.learn(t, points[t], [self.decide(t, points[t])], answers[t]) for t in reversed(stages)
            ]
            steps.reverse()

        return self.finish(steps, [[answer] for answer in answers])
