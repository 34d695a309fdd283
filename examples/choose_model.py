"""Choose among three kinds of model, and tune each, in one search on the breast cancer data."""

from collections import Counter

from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from skbo import BayesSearchCV
from skbo.space import Integer, Real


def main():
    X, y = load_breast_cancer(return_X_y=True)
    X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y, random_state=0)

    linear, svm, neighbours = RidgeClassifier(), SVC(), KNeighborsClassifier()
    # A parameter exists only where its condition holds.
    space = {
        "model": [linear, svm, neighbours],
        "model__alpha": Real(1e-3, 1e3, prior="log-uniform", when={"model": linear}),
        "model__C": Real(1e-3, 1e3, prior="log-uniform", when={"model": svm}),
        "model__gamma": Real(1e-4, 1.0, prior="log-uniform", when={"model": svm}),
        "model__n_neighbors": Integer(1, 50, prior="log-uniform", when={"model": neighbours}),
    }
    pipeline = Pipeline([("scale", StandardScaler()), ("model", linear)])
    search = BayesSearchCV(pipeline, space, n_iter=24, cv=3, random_state=0).fit(X_train, y_train)

    tried = Counter(type(params["model"]).__name__ for params in search.cv_results_["params"])
    for name, count in tried.most_common():
        print(f"candidates of {name}: {count}")
    print(f"chosen: {search.best_estimator_['model']}")
    print(f"held-out accuracy: {search.score(X_test, y_test):.3f}")


if __name__ == "__main__":
    main()
