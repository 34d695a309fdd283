"""Give three models some seconds each and no space, and compare them with their defaults."""

from scipy.stats import sem
from sklearn.base import is_classifier
from sklearn.datasets import load_breast_cancer, load_diabetes, load_digits
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skbo import BayesSearchCV

SECONDS = 8
TASKS = {
    "Boosting on diabetes": (HistGradientBoostingRegressor(random_state=0), load_diabetes),
    "Nearest neighbours on digits": (
        make_pipeline(StandardScaler(), KNeighborsClassifier()),
        load_digits,
    ),
    "Logistic regression on breast cancer": (
        make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000)),
        load_breast_cancer,
    ),
}


def row_losses(model, X, y):
    predicted = model.predict(X)
    return 100.0 * (predicted != y) if is_classifier(model) else (predicted - y) ** 2


def main():
    print(f"Each search gets {SECONDS} seconds, so the results vary from run to run.")
    for title, (model, load) in TASKS.items():
        X, X_test, y, y_test = train_test_split(
            *load(return_X_y=True), test_size=0.4, random_state=0
        )
        search = BayesSearchCV(model, time_budget=SECONDS, random_state=0).fit(X, y)

        before = row_losses(model.fit(X, y), X_test, y_test)
        after = row_losses(search, X_test, y_test)
        change, margin = (after - before).mean(), 2 * sem(after - before)
        verdict = (
            "within the noise" if abs(change) <= margin else "worse" if change > 0 else "better"
        )
        loss = "per cent wrong" if is_classifier(model) else "squared error"

        print(f"\n{title}: {len(search.cv_results_['params'])} candidates")
        for name, value in search.best_params_.items():
            print(f"  {name} = {format(value, '.3g' if isinstance(value, float) else '')}")
        print(f"  On {len(y_test)} unseen rows, {loss}:")
        print(f"    defaults {before.mean():7.1f}")
        print(f"    tuned    {after.mean():7.1f}")
        print(f"    change   {change:+7.1f} +/- {margin:.1f} (two standard errors): {verdict}")


if __name__ == "__main__":
    main()
