"""Tune for some seconds without a space, and compare with the untuned models on unseen rows."""

import time

from scipy.stats import sem
from sklearn.base import is_classifier
from sklearn.datasets import load_diabetes, load_digits
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from skbo import BayesSearchCV

SECONDS = 12
BOOSTER = {"boosting": HistGradientBoostingRegressor(random_state=0)}
CLASSIFIERS = {
    "forest": RandomForestClassifier(random_state=0),
    "linear": make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000)),
    "SVM": SVC(),
}


def row_losses(model, X, y):
    predicted = model.predict(X)
    return 100.0 * (predicted != y) if is_classifier(model) else (predicted - y) ** 2


def compare(title, models, load):
    X, X_test, y, y_test = train_test_split(*load(return_X_y=True), test_size=0.4, random_state=0)
    start = time.monotonic()
    search = BayesSearchCV(list(models.values()), time_budget=SECONDS, random_state=0).fit(X, y)
    seconds = time.monotonic() - start

    tried = [list(models)[index] for index in search.cv_results_["estimator"]]
    winner = tried[search.best_index_]
    print(f"\n{title}: took {seconds:.1f} of {SECONDS} seconds")
    print("  Candidates:", ", ".join(f"{name} {tried.count(name)}" for name in models))
    for name, value in search.best_params_.items():
        print(f"  Best {name} = {format(value, '.3g' if isinstance(value, float) else '')}")

    before = {name: row_losses(model.fit(X, y), X_test, y_test) for name, model in models.items()}
    after = row_losses(search, X_test, y_test)
    loss = "per cent wrong" if is_classifier(search) else "squared error"
    print(f"  On {len(y_test)} unseen rows, {loss}:")
    for name, losses in before.items():
        print(f"    untuned {name:8} {losses.mean():7.1f}")
    print(f"    tuned   {winner:8} {after.mean():7.1f}")
    change, margin = (after - before[winner]).mean(), 2 * sem(after - before[winner])
    verdict = "within the noise" if abs(change) <= margin else "worse" if change > 0 else "better"
    print(f"    change  {winner:8} {change:+7.1f} +/- {margin:.1f} (2 standard errors): {verdict}")


if __name__ == "__main__":
    print("The searches follow the clock, so the results vary from run to run.")
    compare("One estimator on diabetes", BOOSTER, load_diabetes)
    compare("A list of three on digits", CLASSIFIERS, load_digits)
