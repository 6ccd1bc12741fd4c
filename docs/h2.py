"""Draws h2.png, from the repository's root: python docs/h2.py"""

from matplotlib.figure import Figure

from ddpref import Options, load, solve

problem = load("properties/ddpcheck/claims/witnesses/territory-forward.toml")
run = solve(problem, Options(select="territory", passes="forward", bound=-2000)).run
steps = [iteration.steps[1] for iteration in run.iterations]
fifth = steps[4].point
line = [(0, b / 20) for b in range(161)]  # every trial point has a = 0
across = [b for _, b in line]

figure = Figure(figsize=(8, 3.3), dpi=100, layout="constrained")
for axes, k in zip(figure.subplots(1, 2, sharey=True), (3, 5), strict=True):
    kept = [steps[index].cut for index in steps[k - 1].selected]
    tried = [step.point[1] for step in steps[:k]]
    height = max(cut(fifth) for cut in kept)
    axes.plot(across, [max(cut(x) for cut in kept) for x in line], linewidth=2.5, label="the cuts kept")
    if steps[2].cut not in kept:
        axes.plot(across, [steps[2].cut(x) for x in line], "--", color="C3", label="cut 3, pruned")
    axes.plot(tried, [-43] * k, "^", color="black", clip_on=False, label="trial points so far")
    axes.axvline(fifth[1], color="grey", linewidth=0.7)
    axes.plot(fifth[1], height, "o", color="C0")
    axes.annotate(str(height), (fifth[1], height), (-24, -13), textcoords="offset points")
    axes.set(title=f"$Q_2$ after iteration {k}", xlabel="state b, at a = 0", ylim=(-43, -33))
    axes.legend(fontsize="small", loc="upper center", framealpha=1)
figure.savefig("docs/h2.png")
