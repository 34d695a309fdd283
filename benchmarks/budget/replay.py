"""Judge rules for stopping a training loop on its recorded curves.

Every rule meets the same random candidates in the same order, with the same number of epochs to
spend. So this compares the rules alone, without the searches that would choose the candidates.
"""

import logging

import numpy as np
import optuna
from scipy.stats import rankdata

from skbo import BayesSearch

from ..records import bootstrap, format_interval
from .report import table


class NeverStop:
    """A rule is made for each replay, and hears of one candidate after another."""

    def __init__(self, n_epochs, seed):
        pass

    def start(self, params):
        pass

    def report(self, loss, epoch):
        """Return whether to stop the candidate. Epochs count from 1."""
        return False

    def finish(self, loss):
        """Take the last loss of a candidate that was not stopped."""


class _Optuna:
    def __init__(self, pruner, seed):
        optuna.logging.set_verbosity(logging.ERROR)
        sampler = optuna.samplers.RandomSampler(seed)
        # Hyperband draws its brackets from the study's name.
        self._study = optuna.create_study(sampler=sampler, pruner=pruner, study_name=str(seed))

    def start(self, params):
        self._trial = self._study.ask()

    def report(self, loss, epoch):
        self._trial.report(loss, epoch)
        if stops := self._trial.should_prune():
            self._study.tell(self._trial, state=optuna.trial.TrialState.PRUNED)
        return stops

    def finish(self, loss):
        self._study.tell(self._trial, loss)


class _Skbo:
    """The rule behind ``report``. The one parameter of its search only tells the trials apart."""

    def __init__(self, n_epochs, seed):
        options = {"n_initial_points": 10**9, "initial_design": "random", "random_state": seed}
        self._search = BayesSearch([(0.0, 1.0)], **options)
        self._n_epochs = n_epochs

    def start(self, params):
        self._point = self._search.ask()

    def report(self, loss, epoch):
        return self._search.report(self._point, loss, epoch)

    def finish(self, loss):
        self._search.report(self._point, loss, self._n_epochs)
        self._search.tell(self._point, loss)


RULES = {
    "skbo": _Skbo,
    "none": NeverStop,
    "optuna-median": lambda n_epochs, seed: _Optuna(optuna.pruners.MedianPruner(), seed),
    "optuna-hyperband": lambda n_epochs, seed: _Optuna(
        optuna.pruners.HyperbandPruner(1, n_epochs), seed
    ),
}


def replay(recording, make_rule, seed, n_trainings=10):
    """Spend the epochs of `n_trainings` whole trainings, and return what they bought.

    That is the lowest last loss of a candidate that was trained to the end, and the number of
    epochs that were left over because the recorded candidates ran out.
    """
    n_candidates, n_epochs = recording.loss.shape
    rule = make_rule(n_epochs, seed)
    left = n_trainings * n_epochs
    best = np.inf
    for row in np.random.default_rng(seed).permutation(n_candidates):
        rule.start(recording.params[row])
        for epoch, loss in enumerate(recording.loss[row].tolist(), 1):
            if not left:
                return best, 0
            left -= 1
            if epoch == n_epochs:
                rule.finish(loss)
                best = min(best, loss)
            elif rule.report(loss, epoch):
                break
    return best, left


def slowness(recording):
    """The share of candidates that, a tenth of the way in, lead those that end in the top tenth."""
    n_candidates, n_epochs = recording.loss.shape
    early = rankdata(recording.loss[:, max(n_epochs // 10 - 1, 0)], method="min") - 1
    winners = np.argsort(recording.loss[:, -1])[: max(n_candidates // 10, 1)]
    return np.median(early[winners]) / n_candidates


def compare(recordings, rules=RULES, seeds=range(30), n_trainings=10):
    """Return a table of each rule's regret on each loop, with intervals from resampling the seeds.

    Regret is 0 for the best recorded candidate, and 1 for the median one or for none at all. The
    last column pairs the first rule with the best of the others, seed by seed.
    """
    rows = []
    for name, recording in recordings.items():
        lowest, median = np.nanquantile(recording.loss[:, -1], [0, 0.5])
        row = [name, str(len(recording.loss)), f"{slowness(recording):.2f}"]
        regrets = []
        for rule in rules.values():
            best, left = np.transpose([replay(recording, rule, s, n_trainings) for s in seeds])
            regrets.append(np.minimum((best - lowest) / (median - lowest), 1))
            row.append(
                format_interval(bootstrap(regrets[-1], np.mean), ".3f") + "*" * bool(left.any())
            )
        difference = regrets[0] - min(regrets[1:], key=np.mean, default=regrets[0])
        rows.append([*row, format_interval(bootstrap(difference, np.mean), "+.3f")])
    text = table(["", "candidates", "slowness", *rules, "less the best other"], rows)
    note = "\n* The recorded candidates ran out before the epochs did."
    return text + note if "*" in text else text
