import re
from functools import partial
from pathlib import Path

import pytest
from sklearn.model_selection import cross_val_score

import skbo
from benchmarks import headlines

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text()


def test_the_first_example_finds_good_settings(clock, monkeypatch, capsys):
    # The clock stands still, so a number of candidates ends the search, on any machine.
    monkeypatch.setattr(
        skbo, "BayesSearchCV", partial(skbo.BayesSearchCV, n_iter=8, random_state=0)
    )
    names = {}
    exec(re.search(r"```python\n(.*?)```", README, re.DOTALL)[1], names)
    tuned = names["tuned"]
    assert tuned.time_budget and tuned.search_spaces == "auto"
    assert tuned.best_score_ > cross_val_score(tuned.estimator, names["X"], names["y"]).mean()
    untuned_score, tuned_score = re.findall(r"unseen rows, \w+: +(\S+)", capsys.readouterr().out)
    assert float(tuned_score) > float(untuned_score)
    assert names["search"].best_params_ == {"x": pytest.approx(1, abs=0.1), "depth": 3}


def test_the_figures_are_those_of_the_stored_results():
    text = " ".join(README.split())
    assert [figure for figure in headlines.figures() if figure not in text] == []


def test_every_link_leads_to_a_file():
    links = re.findall(r"\]\((.*?)\)", README)
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []
