"""An ask/tell loop that survives a restart, because its trials are in a file.

The first attempt breaks off in the middle of a trial. The second has nothing but the path.
"""

import tempfile
from pathlib import Path

from sklearn.datasets import load_wine
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from skbo import BayesSearch

SPACE = {"C": (1e-2, 1e3, "log-uniform"), "gamma": (1e-4, 10.0, "log-uniform")}
N_TRIALS = 16


def accuracy(params):
    model = make_pipeline(StandardScaler(), SVC(**params))
    return cross_val_score(model, *load_wine(return_X_y=True), cv=3).mean()


def tune(path, break_off_at=None):
    search = BayesSearch(SPACE, direction="maximize", storage=path, random_state=0)
    n_done = search.results_["status"].count("complete")
    print(f"found complete: {n_done}, pending: {len(search.pending_)}")
    for trial in range(n_done, N_TRIALS):
        # What was asked for and never told is still pending: finish that first.
        params = search.pending_[0] if search.pending_ else search.ask()
        if trial == break_off_at:
            print("The power fails.")
            return
        search.tell(params, accuracy(params))
    print(f"trials in all: {len(search.results_['trial'])}")
    print(f"best accuracy: {search.best_value_:.3f}")


def main():
    with tempfile.TemporaryDirectory() as folder:
        tune(Path(folder, "study.db"), break_off_at=7)
        tune(Path(folder, "study.db"))


if __name__ == "__main__":
    main()
