"""Tune a program that takes its settings as arguments, and prints its loss after each epoch.

While it runs, ``python -m skbo study.db --watch`` shows the trials from another terminal.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from skbo import BayesSearch

# This stands for your training script. It crashes if its rate is far too high.
TRAIN = """
import sys
rate, weight = float(sys.argv[1]), 0.0
if rate > 1:
    sys.exit("The training has diverged.")
for epoch in range(20):
    weight -= rate * 2 * (weight - 3)
    print((weight - 3) ** 2, flush=True)
"""


def train(params, report):
    command = [sys.executable, "-c", TRAIN, str(params["rate"])]
    # The errors go to a file, since a pipe that nobody reads would fill up and block the program.
    with tempfile.TemporaryFile("w+") as errors:
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True) as process:
            for line in process.stdout:
                loss = float(line)
                if report(loss):
                    process.terminate()
                    return loss
        if process.returncode:
            errors.seek(0)
            raise subprocess.CalledProcessError(process.returncode, "train", stderr=errors.read())
    return loss


def tune(path):
    search = BayesSearch({"rate": (1e-3, 30.0, "log-uniform")}, storage=path, random_state=0)
    # With total=True, running this again after an interruption makes only the missing trials.
    return search.run(train, 20, total=True, on_error="record")


def main():
    with tempfile.TemporaryDirectory() as folder:
        search = tune(Path(folder, "study.db"))
        for status in ("complete", "stopped", "failed"):
            print(f"{status}: {search.results_['status'].count(status)}")
        print(f"last failure: {[each for each in search.results_['message'] if each][-1]}")
        print(f"best loss: {search.best_value_:.6f}")


if __name__ == "__main__":
    main()
