"""Campaigns on an idle machine: python tests/benchmarks/campaigns.py [cores|memory] [EXAMPLES]

cores:  runs a second with two jobs, against one, on the same problems. The target is 1.7.
memory: the peak memory of a one-job campaign after each fifth of it. The target is under 10% of growth.
        The bounded caches take about 800 problems to fill, so a shorter campaign is no fair test.
"""

import resource
import sys
import time

from ddpcheck import Campaign, Scope

# Claims that always hold, so that no time goes on shrinking.
CLAIMS = ["cut-validity", "h2-as-used", "finite-termination", "engines-agree"]


def cores(examples=320):
    rates = []
    for jobs in (1, 2):
        start = time.perf_counter()
        report = Campaign(Scope(only=CLAIMS), "linear", examples, pinned=False, orderings=0).run(jobs=jobs)
        rates.append(report.tally["runs"] / (time.perf_counter() - start))
        print(f"{jobs} jobs: {report.tally['runs']:,} runs, {rates[-1]:.1f} a second", flush=True)
    print(f"ratio {rates[1] / rates[0]:.2f}")
    return rates[1] >= 1.7 * rates[0]


def memory(examples=4000):
    peaks = []

    def record(report):
        if report.tally["problems"] >= examples * (len(peaks) + 1) / 5:
            peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
            print(f"{report.tally['problems']:,} problems: {peaks[-1]:.1f} MB", flush=True)

    scope = Scope("lml1", passes="backward", only=CLAIMS)
    Campaign(scope, "linear", examples, pinned=False, orderings=0).run(progress=record)
    return peaks[-1] < 1.1 * peaks[0]


if __name__ == "__main__":
    chosen = [{"cores": cores, "memory": memory}[sys.argv[1]]] if sys.argv[1:] else [memory, cores]
    results = [benchmark(*map(int, sys.argv[2:])) for benchmark in chosen]
    sys.exit(not all(results))
