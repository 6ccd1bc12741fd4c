"""Small graphs in TOML, and ways to read back what was written."""

import highspy

from ddpref.formats.files import parse_json
from ddpref.formats.saving import json_text
from ddpref.formats.sof import problem_from_sof
from ddpref.formats.sof.writer import problem_to_sof
from support import CASES

GRAPHS = CASES / "graphs"
MARKOV = """version = 2
[[stages]]
repeat = 2
markov.names = ["dry", "wet"]
markov.data = { price = ["10*t", 2] }
markov.initial = [0.2, 0.8]
markov.transition = [[0.75, 0.25], [0.5, 0.5]]
variables.x = { lower = 1 }
cost = "price*x"
"""
NODES = """root = { plan = 1 }
[[nodes]]
name = "plan"
data = { price = 1, need = 2 }
variables.x = { lower = "need" }
cost = "price*x"
successors = { boom = "1/3", bust = 0.5 }
[[nodes]]
name = "boom"
like = "plan"
data = { price = 6 }
[[nodes]]
name = "bust"
like = "boom"
data = { need = 5 }
"""
HISTORY = """risk = "1/2*mean + 1/2*avar(0.25)"
cycle = { discount = 0.5, to = 2 }
states.s = { initial = 1, lower = 0, upper = 4, integer = true }
[[stages]]
variables.open = { binary = true }
cost = "open + s.out"
[[stages]]
risk = "worst"
outcomes.need = [1, 2]
cost = "pos(need - lag(s, 3)) + s.out/2"
"""


def through_sof(problem, notes=None):
    return problem_from_sof(parse_json(json_text(problem_to_sof(problem, notes))))


def highs_optimum(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()
