"""Noisy EI and KG beside BoTorch: the time for a batch of four, and that batch's value.

Both get the same fitted model of 100 noisy observations of Hartmann-6, and the same numbers of
samples. BoTorch runs at several efforts, to show what it pays for a batch as good as skbo's.
"""

import time
import warnings

import numpy as np
import torch
from botorch.acquisition import qKnowledgeGradient, qLogNoisyExpectedImprovement
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler

from skbo.acquisition import KnowledgeGradient, NoisyExpectedImprovement
from skbo.acquisition._knowledge import _with_best_points
from skbo.acquisition._maxima import best_guess
from skbo.maximizers import LBFGS, Maximizer

from ..records import bootstrap, format_interval, rounded
from .experiment import belief_of, make_search, records, show
from .functions import hartmann
from .twin import botorch_twin

Q = 4


BOX = torch.tensor([[0.0] * 6, [1.0] * 6], dtype=torch.float64)


def botorch_batch(acquisition, n_restarts, n_raw, max_iter, chunk, **others):
    """BoTorch's batch. It scores its raw batches a `chunk` at a time, to fit in memory."""
    options = {"maxiter": max_iter, "init_batch_limit": chunk, "sample_around_best": True}
    batch = optimize_acqf(acquisition, BOX, Q, n_restarts, n_raw, options, **others)[0]
    return batch.detach().numpy()


class OpenKG(KnowledgeGradient):
    """Shows its base samples, for which alone its starts are good."""

    def _fantasies(self, *arguments):
        fantasies = super()._fantasies(*arguments)
        self.base = fantasies.base
        return fantasies


class BoTorchClimb(Maximizer):
    """BoTorch's one-shot KG, with the base samples and the four best starts of skbo's."""

    n_raw_samples = 128

    def __init__(self, ours, model, max_iter):
        self.ours = ours
        self.model = model
        self.max_iter = max_iter

    def maximize(self, score, region, q, rng, starts=None):
        best = torch.tensor(starts[np.argsort(-score.values(starts))[:4]])
        sampler = SobolQMCNormalSampler(torch.Size([32]))
        sampler.base_samples = self.ours.base[:, None, :, 0].clone()
        sampler._construct_base_samples = lambda posterior: None
        acquisition = qKnowledgeGradient(self.model, 32, sampler)
        return botorch_batch(acquisition, 4, None, self.max_iter, 4, batch_initial_conditions=best)


def botorch_nei(model, belief, n_samples=128):
    sampler = SobolQMCNormalSampler(torch.Size([n_samples]))
    return qLogNoisyExpectedImprovement(model, belief.X, sampler=sampler)


def contenders(name, belief, model):
    def greedy(*effort):
        return lambda: botorch_batch(botorch_nei(model, belief), *effort, 512, sequential=True)

    def from_our_starts(max_iter):
        ours = OpenKG(32)
        return lambda: ours._propose(belief, Q, BoTorchClimb(ours, model, max_iter))

    if name == "nei":
        lbfgs = LBFGS(8, n_raw_samples=512, max_iter=200)
        return {
            "skbo": lambda: NoisyExpectedImprovement(n_samples=128)._propose(belief, Q, lbfgs),
            "BoTorch, 8 restarts": greedy(8, 512, 200),
            "BoTorch, 4 restarts": greedy(4, 256, 30),
            "BoTorch, 2 restarts": greedy(2, 128, 15),
            "BoTorch, 1 restart": greedy(1, 64, 8),
        }
    lbfgs = LBFGS(4, n_raw_samples=128, max_iter=200)
    return {
        "skbo": lambda: KnowledgeGradient(32)._propose(belief, Q, lbfgs),
        **{f"BoTorch, {steps} steps": from_our_starts(steps) for steps in (3, 10, 30, 200)},
        "BoTorch, own starts": lambda: botorch_batch(qKnowledgeGradient(model, 32), 4, 128, 200, 4),
    }


def judge_nei(belief, model, batches):
    """BoTorch's own estimate, from 8,192 fresh samples."""
    return botorch_nei(model, belief, 2**13)(torch.tensor(batches)).exp().tolist()


def judge_kg(belief, model, batches):
    """The gain under 512 fresh fantasies, each maximised from the best of 256 points."""
    acquisition = KnowledgeGradient(n_points=256)
    future, points = acquisition._fantasies(belief, Q, 512, 1), acquisition._points(belief)
    X, free = torch.tensor(_with_best_points(future, batches, points)).split([Q, 512], dim=1)
    optimizer, best = torch.optim.Adam([free := free.clone().requires_grad_()], 0.01), -torch.inf
    for _ in range(60):
        optimizer.zero_grad()
        values = future.each(X, free.clamp(0, 1))
        best = values.detach().clamp_min(best)
        values.sum().neg().backward()
        optimizer.step()
    now = belief.posteriors[0].mean(torch.tensor(best_guess(belief)[None]))
    return (best.mean(1) - now).tolist()


def compute(replicate, name):
    rng = np.random.default_rng(replicate)
    X = rng.random((100, 6))
    belief = belief_of(make_search(6, replicate).fit(X, hartmann(X) + 0.1 * rng.normal(size=100)))
    model, seconds, batches = botorch_twin(belief), [], []
    torch.manual_seed(replicate)
    with warnings.catch_warnings(action="ignore"):
        calls = contenders(name, belief, model)
        list(calls.values())[1]()  # untimed, for what BoTorch loads at its first call
        for call in calls.values():
            start = time.process_time()
            batches.append(call())
            seconds.append(time.process_time() - start)
        values = {"nei": judge_nei, "kg": judge_kg}[name](belief, model, np.stack(batches))
    return {"who": list(calls), "seconds": rounded(seconds, 3), "values": rounded(values, 4)}


def main():
    rows = records("speed", compute, 8, [{"name": "nei"}, {"name": "kg"}])
    for name in ("nei", "kg"):
        own = [row for row in rows if row["name"] == name]
        seconds, values = (np.array([row[key] for row in own]) for key in ("seconds", "values"))
        show(f"{name}: the batch's value", dict(zip(own[0]["who"], values.T, strict=True)), ".4f")
        for who, times in zip(own[0]["who"], seconds.T, strict=True):
            ratio = format_interval(bootstrap(times / seconds[:, 0], np.median), ".1f")
            print(f"  {who:24}{np.median(times):.3f} s, {ratio} times skbo's")


if __name__ == "__main__":
    main()
