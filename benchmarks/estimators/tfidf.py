"""Time a search of a TF-IDF pipeline's last step, beside a grid search of the same candidates.

The texts are the docstrings in the source of SciPy and scikit-learn, and the task is to tell which
of the two a text is from. Run ``python -m benchmarks.estimators.tfidf``.
"""

import ast
import time
from pathlib import Path

import numpy as np
import scipy
import sklearn
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.pipeline import Pipeline
from threadpoolctl import threadpool_limits

from skbo import BayesSearchCV

from .compare import load_libraries

N_TEXTS, N_CANDIDATES = 1000, 20  # The texts are those of each package.


def docstrings(package):
    texts = []
    for path in sorted(Path(package.__file__).parent.rglob("*.py")):
        if "tests" not in path.parts and len(texts) < N_TEXTS:
            nodes = ast.walk(ast.parse(path.read_bytes()))
            found = (ast.get_docstring(x) for x in nodes if isinstance(x, ast.FunctionDef))
            texts += [text for text in found if text and len(text) > 200]
    return texts[:N_TEXTS]


def cpu_seconds_of(search, X, y):
    start = time.process_time()
    search.fit(X, y)
    return time.process_time() - start


def main():
    X, y = docstrings(scipy) + docstrings(sklearn), np.repeat([0, 1], N_TEXTS)
    steps = [("tfidf", TfidfVectorizer()), ("model", LogisticRegression(max_iter=1000))]
    options = {"cv": StratifiedKFold(5, shuffle=True, random_state=0), "scoring": "neg_log_loss"}
    space = {"model__C": (1e-2, 1e4, "log-uniform")}
    load_libraries("skbo")
    with threadpool_limits(1):
        search = BayesSearchCV(
            Pipeline(steps), space, n_iter=N_CANDIDATES, random_state=0, progress=False, **options
        )
        ours = cpu_seconds_of(search, X, y)
        points = [{k: [v] for k, v in point.items()} for point in search.cv_results_["params"]]
        grid = GridSearchCV(Pipeline(steps), points, **options)
        theirs = cpu_seconds_of(grid, X, y)

    columns = [f"split{fold}_test_score" for fold in range(search.n_splits_)]
    gap = np.abs([search.cv_results_[name] - grid.cv_results_[name] for name in columns]).max()
    print(f"{len(X)} texts, {len(points)} candidates. The largest difference in a score: {gap:g}")
    print(f"CPU seconds: skbo {ours:.1f}, GridSearchCV {theirs:.1f}, ratio {theirs / ours:.1f}")


if __name__ == "__main__":
    main()
