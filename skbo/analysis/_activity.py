"""What a study's running trials are doing, and whether their runs are still alive."""

import time

from ..history._trial import RUNNING, Trial
from ..model_selection import BayesSearchCV
from ..search._readable import Readable, core_of, storage_of
from ..study._runs import orphans_among
from ._table import searches_of
from ._text import number_text

_MOST_TRIALS = 20


def activity(source: Readable | BayesSearchCV) -> list[str]:
    """A sentence on each trial that a run has started and not finished."""
    lines = []
    searches = searches_of(source)
    for space, search in enumerate(searches):
        study = core_of(search).study
        with study.lock:
            history = study.refresh()
            running = {number: history[number] for number in history.numbers(RUNNING)}
        dead = orphans_among(running, storage_of(search))
        # A run that has just ended has no record either, but its trials are no longer running.
        history = core_of(search).study.refresh()
        for number, trial in running.items():
            name = f"Trial {number}" + (f" of space {space}" if len(searches) > 1 else "")
            if number not in dead:
                lines.append(f"{name} has run since {_clock(trial.asked_at)}.{_latest(trial)}")
            elif history[number].owner == trial.owner:
                lines.append(f"{name} is not running: its run has died. The next run repeats it.")
    if len(lines) > _MOST_TRIALS:
        lines[_MOST_TRIALS:] = [f"And {len(lines) - _MOST_TRIALS:,} more."]
    return lines


def _clock(moment: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(moment))


def _latest(trial: Trial) -> str:
    reports = [report for report in trial.reports if report.y]
    if not reports:
        return ""
    step, y, *_ = reports[-1]
    return f" It reported {', '.join(map(number_text, y or ()))} at step {step}."
