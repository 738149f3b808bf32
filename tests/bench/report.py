from statistics import median

RUNS = 9
PERCENTILES = 50, 99, 99.9


def interleaved(runs=RUNS, **measures):
    """Each measure's median. They take turns, so that a slow spell of the machine touches all."""
    rounds = [{name: measure() for name, measure in measures.items()} for _ in range(runs)]
    return {name: median(results[name] for results in rounds) for name in measures}


def ratio(name, ours, baseline, at_least=0, at_most=None):
    times = ours / baseline
    aim = f"at most {at_most}" if at_most else f"at least {at_least}"
    verdict = "met" if at_least <= times <= (at_most or times) else "MISSED"
    judged = f"  {aim}: {verdict}" if at_least or at_most else ""
    print(f"{name:50}{ours:10,.0f}{baseline:10,.0f}{times:6.2f}x{judged}", flush=True)


def percentile(ordered, percent):
    return ordered[int(len(ordered) * percent / 100)]


def distribution(name, runs):
    runs = [sorted(run) for run in runs]
    cells = [f"p{p} {median(percentile(run, p) for run in runs) * 1e3:.2f}" for p in PERCENTILES]
    print(
        f"{name:28}{', '.join(cells)}, worst of all {max(map(max, runs)) * 1e3:.1f} ms", flush=True
    )


def plot(runs, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.subplots()
    for name, samples in runs.items():
        ordered = sorted(time for run in samples for time in run)
        rarities = [2 * 1.1**step for step in range(200) if 2 * 1.1**step <= len(ordered)]
        axes.loglog(
            rarities, [percentile(ordered, 100 - 100 / r) * 1e3 for r in rarities], label=name
        )
    axes.set_xticks([2, 10, 100, 1e3, 1e4, 1e5], ["50", "90", "99", "99.9", "99.99", "99.999"])
    axes.set_yticks([0.1, 1, 10, 50], ["0.1", "1", "10", "50"])
    axes.set(xlabel="percentile", ylabel="ms from due to Accepted")
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)
    print(f"The plot is in {path}")
