"""Results kept as JSON lines, so that a benchmark resumes, and intervals to summarise them."""

import json
from pathlib import Path

import numpy as np
from scipy import stats

RESULTS = Path(__file__).parent / "results"


def _line(record):
    return json.dumps(record, separators=(",", ":")).encode() + b"\n"


def load(path):
    """Return the records in a file, or none if it does not exist yet."""
    path = Path(path)
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def append(path, record):
    """Add a record in a single write, so that several processes can share the file."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab", buffering=0) as file:
        file.write(_line(record))


def discard(path, jobs):
    """Remove the records of these jobs from a file that no other process is writing."""
    if records := load(path):
        kept = [old for old in records if not any(job.items() <= old.items() for job in jobs)]
        Path(path).write_bytes(b"".join(map(_line, kept)))


def resume(path, jobs, compute):
    """Yield a record for each job, computing and storing those that the file lacks.

    A job is a dict of JSON values that identifies its record, and ``compute(**job)`` returns
    a dict of the other fields. With ``path=None`` nothing is read or stored.
    """
    stored = load(path) if path else []
    for job in jobs:
        record = next((old for old in stored if job.items() <= old.items()), None)
        if record is None:
            record = job | compute(**job)
            if path:
                append(path, record)
        yield record


def rounded(values, digits=6):
    """Return a list of the values cut to some significant digits, to keep files small."""
    return [float(f"{value:.{digits}g}") for value in values]


def mean_interval(values):
    """Return the mean over the first axis, and its 95% interval by Student's t.

    Of four values, the bootstrap's interval would hold the true mean only four times in five.
    """
    values = np.asarray(values, dtype=float)
    n, mean = len(values), values.mean(axis=0)
    half = stats.t.ppf(0.975, n - 1) * stats.sem(values) if n > 1 else np.nan
    return np.array([mean, mean - half, mean + half])


def bootstrap(values, statistic):
    """Return ``statistic(values)`` and its 95% percentile interval, resampling the first axis."""
    values = np.asarray(values)
    rows = np.random.default_rng(0).integers(len(values), size=(2000, len(values)))
    draws = [statistic(values[row]) for row in rows]
    # No interpolation, because a statistic may be infinite.
    low, high = np.quantile(draws, [0.025, 0.975], method="nearest")
    return float(statistic(values)), float(low), float(high)


def format_interval(interval, spec=".2f"):
    """Return an estimate and its interval as ``estimate [low, high]``."""
    estimate, low, high = interval
    if np.isnan(low):
        return f"{estimate:{spec}}"
    return f"{estimate:{spec}} [{low:{spec}}, {high:{spec}}]"
