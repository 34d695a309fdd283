"""Write an acquisition in a few lines, and tune kernel ridge regression with it, in batches."""

from sklearn.datasets import load_diabetes
from sklearn.kernel_ridge import KernelRidge

from skbo import BayesSearchCV
from skbo.acquisition import MonteCarloAcquisition


class PowerImprovement(MonteCarloAcquisition):
    """The expected improvement to a power. Above 1, it prefers long shots to small, sure gains."""

    def __init__(self, power=2.0):
        self.power = power

    def utility(self, values, best):
        # Both are standardised, and larger is better. Gradients come from autograd.
        return (values - best).clamp_min(0) ** self.power


def main():
    X, y = load_diabetes(return_X_y=True)
    search = BayesSearchCV(
        KernelRidge(kernel="rbf"),
        {"alpha": (1e-5, 1e2, "log-uniform"), "gamma": (1e-3, 1e3, "log-uniform")},
        acquisition=PowerImprovement(),
        n_iter=16,
        n_points=2,
        cv=3,
        random_state=0,
    )
    for power in (1, 3):
        search.set_params(acquisition__power=power).fit(X, y)
        print(f"cross-validated R2 with power {power}: {search.best_score_:.3f}")


if __name__ == "__main__":
    main()
