"""Tune the preprocessing and the model together, on a DataFrame of numbers and text.

The data are scikit-learn's diabetes records. The script turns two columns into text, and blanks a
tenth of a third, as happens in tables from a clinic.
"""

import pandas as pd
from sklearn.compose import ColumnTransformer, make_column_selector
from sklearn.datasets import load_diabetes
from sklearn.impute import SimpleImputer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, RobustScaler, StandardScaler
from sklearn.svm import SVR

from skbo import BayesSearchCV
from skbo.space import Real


def load():
    X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    X["sex"] = X["sex"].map({1: "first", 2: "second"})
    X["age"] = pd.cut(X["age"], [0, 40, 60, 120], labels=["young", "middle", "old"]).astype(str)
    X.loc[X.sample(frac=0.1, random_state=0).index, "bp"] = None
    return train_test_split(X, y, random_state=0)


def main():
    X_train, X_test, y_train, y_test = load()
    numbers = Pipeline([("fill", SimpleImputer()), ("scale", StandardScaler())])
    prepare = ColumnTransformer(
        [("numbers", numbers, make_column_selector(dtype_include="number"))],
        remainder=OneHotEncoder(),
    )
    pipeline = Pipeline([("prepare", prepare), ("svr", SVR())])
    space = {
        "prepare__numbers__fill__strategy": ["mean", "median"],
        "prepare__numbers__scale": [StandardScaler(), RobustScaler()],
        "svr__C": Real(0.1, 1e3, prior="log-uniform"),
        "svr__gamma": Real(1e-4, 1.0, prior="log-uniform"),
    }
    search = BayesSearchCV(pipeline, space, n_iter=20, cv=3, random_state=0).fit(X_train, y_train)

    columns = ["param_svr__C", "param_svr__gamma", "mean_test_score"]
    print(pd.DataFrame(search.cv_results_).nlargest(3, "mean_test_score")[columns])
    print(f"held-out R2, untuned: {pipeline.fit(X_train, y_train).score(X_test, y_test):.3f}")
    print(f"held-out R2, tuned: {search.score(X_test, y_test):.3f}")


if __name__ == "__main__":
    main()
