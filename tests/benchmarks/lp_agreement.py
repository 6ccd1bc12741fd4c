"""Both exact LP solvers against z3: python tests/benchmarks/lp_agreement.py [COUNT]"""

import random
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from ddpref.lp import simplex, vertices
from random_lps import degenerate_lp, minimum_of, z3_minimum

if __name__ == "__main__":
    tally = Counter()
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 2000):
        lp = degenerate_lp(random.Random(seed))
        truth = z3_minimum(lp)
        tally[truth if isinstance(truth, str) else "optimal"] += 1
        tally["disagreements"] += sum(
            minimum_of(solve(lp)) != truth for solve in (vertices.solve, simplex.solve)
        )
    print(dict(tally))
    sys.exit(tally["disagreements"] > 0)
