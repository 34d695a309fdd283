"""What a notebook displays for a search or a loaded study."""

import re
from html import escape

from sklearn import config_context
from sklearn.svm import SVC

from skbo import BayesSearch, BayesSearchCV, load_study
from skbo.analysis._notebook import findings_html
from tests.plots.runs import told, trade_off, tuned


def test_a_fitted_search_displays_its_summary_above_scikit_learns_diagram():
    bundle = tuned()._repr_mimebundle_(include=None, exclude=None)
    summary, _, diagram = bundle["text/html"].partition(
        '</table></div><p class="note">These are 5 of 10'
    )
    assert f"Mean test accuracy: the best is {tuned().best_score_:.6g}" in summary
    assert "sk-top-container" in diagram and bundle["text/plain"] == repr(tuned())
    with config_context(display="text"):
        assert "text/html" not in tuned()._repr_mimebundle_()


def test_a_loaded_study_displays_its_best_trials_and_users_text_stays_text(tmp_path):
    name, path = "<script>x</script>", tmp_path / "s.db"
    search = told(
        {name: (0.0, 1.0), "kind": ["<img src=x>", "<b>"]}, lambda p: p[name], 8, storage=path
    )
    html = load_study(path)._repr_mimebundle_()["text/html"]
    assert escape(name) in html and not re.search("<script|<img|<b>", html)
    best = search.results_["value"].argsort()[:5]
    assert re.findall(r"<tr><td>(\d)</td>", html) == list(map(str, best))


def test_several_objectives_display_their_front():
    assert "on the Pareto front" in findings_html(trade_off())


def test_a_search_without_trials_or_with_a_bad_space_displays_only_the_diagram():
    for search in (BayesSearchCV(SVC()), BayesSearch({"x": (0.0, 1.0)}), BayesSearch("nonsense")):
        assert 'class="skbo"' not in search._repr_mimebundle_()["text/html"]
