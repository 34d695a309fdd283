"""Tune a pipeline on the digits data, beside RandomizedSearchCV at the same budget."""

import time

from scipy.stats import loguniform, randint
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.model_selection import RandomizedSearchCV, StratifiedKFold, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC

from skbo import BayesSearchCV

N_CANDIDATES = 30


def main():
    X, y = load_digits(return_X_y=True)
    X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y, random_state=0)

    pipeline = Pipeline([("scale", StandardScaler()), ("pca", PCA()), ("svc", SVC())])
    # Both searches take this one space: distributions for ranges, lists for choices.
    space = {
        "scale": [StandardScaler(), MinMaxScaler(), "passthrough"],
        "pca__n_components": randint(2, 61),
        "svc__C": loguniform(1e-3, 1e3),
        "svc__gamma": loguniform(1e-6, 1e1),
    }
    folds = StratifiedKFold(3, shuffle=True, random_state=0)
    shared = {"n_iter": N_CANDIDATES, "cv": folds, "random_state": 0}
    searches = [
        BayesSearchCV(pipeline, space, progress=True, **shared),
        RandomizedSearchCV(pipeline, space, **shared),
    ]

    print(f"Tuning a scaler, PCA and an SVM on {len(X_train)} digits, {N_CANDIDATES} candidates.")
    for search in searches:
        start = time.perf_counter()
        search.fit(X_train, y_train)
        print(f"\n{type(search).__name__} ({time.perf_counter() - start:.1f} s)")
        print(f"  {'cross-validated accuracy':<26}{search.best_score_:.4f}")
        print(f"  {'held-out accuracy':<26}{search.score(X_test, y_test):.4f}")
        for name, value in sorted(search.best_params_.items()):
            print(
                f"  {name:<26}{value:.3g}" if isinstance(value, float) else f"  {name:<26}{value}"
            )


if __name__ == "__main__":
    main()
