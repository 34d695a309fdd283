"""The README's table, from the stored results: ``python -m benchmarks.headlines``.

A row on quality sets skbo against the peer that does best there, whether skbo wins or loses.
"""

import numpy as np

from .budget.methods import PEERS as BUDGET_PEERS
from .budget.report import Runs
from .defaults import Scores, select, stored
from .defaults.report import geometric_interval, groups
from .records import RESULTS, bootstrap, format_interval, load
from .speed import ratio_of_medians

NAMES = {
    "skopt": "scikit-optimize",
    "optuna-gp": "Optuna's GP",
    "optuna-tpe": "Optuna's TPE",
    "botorch": "BoTorch",
    "hebo": "HEBO",
    "optuna-median": "Optuna, median pruner",
    "optuna-hyperband": "Optuna, Hyperband",
    "optuna-wilcoxon": "Optuna, Wilcoxon pruner",
    "flaml": "FLAML",
    "flaml-automl": "FLAML's AutoML",
    "halving": "Successive halving",
    "random": "Random search",
}
GROUPS = {
    (50, "tuning"): "tuning tasks",
    (50, "shifted"): "shifted BBOB functions",
    (50, "at a bound"): "tasks with the optimum at a bound",
    (50, "multimodal"): "multimodal tasks",
    (50, "noisy"): "noisy tasks",
    (50, "pareto"): "tasks with several objectives",
    (200, "one objective"): "tasks of 200 evaluations",
}


def _against_the_best(measure, tasks, log_ratios):
    """A row for the peer with the highest ratio."""
    counts = {peer: len(logs) for peer, logs in log_ratios.items()}
    if len(set(counts.values())) > 1:
        raise ValueError(f"The peers have run different numbers of {tasks}: {counts}. Finish them.")
    peer = max(log_ratios, key=lambda name: sum(log_ratios[name]))
    return f"{measure}, {counts[peer]} {tasks}", NAMES[peer], geometric_interval(log_ratios[peer])


def regrets():
    records = stored("held")
    tasks = groups(select(None, "held"))
    by_budget = {budget: Scores(records, budget) for budget in (50, 200)}
    for (budget, group), title in GROUPS.items():
        scores = by_budget[budget]
        log_ratios = {
            peer: [scores.log_ratio("skbo", peer, name) for name in names]
            for peer in NAMES.keys() - {"random"}
            if (names := scores.shared(tasks[group], ["skbo", peer]))
        }
        yield _against_the_best("Regret", title, log_ratios)


def losses_in_a_given_time():
    paths = sorted((RESULTS / "budget" / "held").glob("*.jsonl"))
    runs = Runs([record for path in paths for record in load(path)])
    log_ratios = {
        peer: list(runs.log_ratios(("skbo", 1.0), (peer, 1.0), "unseen").values())
        for peer in BUDGET_PEERS
    }
    yield _against_the_best("Loss on unseen rows", "tasks with a time budget", log_ratios)


def times():
    for record in load(RESULTS / "speed.jsonl"):
        if "optuna-gp" in record:
            pairs = np.column_stack([record["skbo"], record["optuna-gp"]])
            case = record["case"].replace("tell-then-ask", "Time to propose")
            yield case, NAMES["optuna-gp"], bootstrap(pairs, ratio_of_medians)


def table():
    """Return the table in Markdown."""
    rows = [*regrets(), *losses_in_a_given_time(), *times()]
    lines = [f"| {what} | {peer} | {format_interval(ratio)} |" for what, peer, ratio in rows]
    return "\n".join(["| | Against | Ratio |", "|---|---|---|", *lines])


if __name__ == "__main__":
    print(table())
