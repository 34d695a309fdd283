"""Evaluate on a Dask cluster, with `BayesSearch` and with `BayesSearchCV`.

This cluster is on your own machine. For a real one, give `Client` its scheduler's address.
"""

import joblib
from distributed import Client, LocalCluster
from sklearn.datasets import load_digits
from sklearn.model_selection import cross_val_score
from sklearn.svm import SVC

from skbo import BayesSearch, BayesSearchCV

SPACE = {"C": (0.1, 1e3, "log-uniform"), "gamma": (1e-5, 1e-2, "log-uniform")}


def main():
    X, y = load_digits(n_class=5, return_X_y=True)

    def accuracy(params):
        return cross_val_score(SVC(**params), X, y, cv=3).mean()

    cluster = LocalCluster(
        n_workers=1,
        threads_per_worker=4,
        host="127.0.0.1",
        dashboard_address=None,
        # Even without a dashboard the scheduler serves a health check. Keep that local too.
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        search = BayesSearch(SPACE, direction="maximize", random_state=0)
        search.run(accuracy, 12, executor=client.get_executor())
        print(f"BayesSearch, best accuracy: {search.best_value_:.3f}")

        with joblib.parallel_config(backend="dask"):
            tuned = BayesSearchCV(SVC(), SPACE, n_iter=12, cv=3, n_jobs=-1, random_state=0)
            print(f"BayesSearchCV, best accuracy: {tuned.fit(X, y).best_score_:.3f}")


if __name__ == "__main__":
    main()
