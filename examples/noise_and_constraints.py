"""Set a shop's stock policy from a noisy simulation, with the knowledge gradient (KG).

The aim is the least daily cost at which no more than 5% of the demand is lost.
"""

import numpy as np

from skbo import BayesSearch

MOST_LOST = 0.05


def simulate(policy, rng, days=365):
    """The cost of a day and the share of lost sales, when an order takes three days to come."""
    stock, coming, cost, lost = policy["order"], [0.0] * 3, 0.0, 0.0
    demands = rng.gamma(2.0, 10.0, days)
    for demand in demands:
        stock += coming.pop(0)
        lost += max(demand - stock, 0)
        stock = max(stock - demand, 0)
        ordering = stock + sum(coming) < policy["reorder_at"]
        coming.append(policy["order"] * ordering)
        cost += 0.1 * stock + 30 * ordering
    return cost / days, lost / demands.sum()


def main():
    rng = np.random.default_rng(0)
    search = BayesSearch(
        {"reorder_at": (10.0, 150.0), "order": (30.0, 300.0)},
        acquisition="kg",
        outcome_constraints=[lambda y: y[..., 1] - MOST_LOST],
        n_initial_points=10,
        random_state=0,
    )
    search.run(lambda policy: simulate(policy, rng), 20)

    # The best observation owes something to luck. The recommendation weighs all the trials.
    choices = {"best observed": search.best_params_, "recommended": search.recommend(False)}
    for name, policy in choices.items():
        cost, lost = simulate(policy, rng, days=50_000)
        print(f"{name}: order {policy['order']:.0f} at a stock of {policy['reorder_at']:.0f}")
        print(f"  {name}, long-run cost: {cost:.2f}")
        print(f"  {name}, long-run share lost: {lost:.3f}")


if __name__ == "__main__":
    main()
