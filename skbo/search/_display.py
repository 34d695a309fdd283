"""How a search or a loaded study shows its findings in a notebook."""

from collections.abc import Callable
from typing import Any

from sklearn import get_config

# The functions that give a search's findings as HTML. Those are made in `analysis`, which reads
# every kind of search and so cannot be imported by one. It adds its function when it is imported.
RENDERERS: list[Callable[[Any], str]] = []


class ShowsFindings:
    """Puts the findings above any diagram that scikit-learn displays for the object."""

    def _repr_mimebundle_(self, **options: object) -> dict[str, str]:
        inherited = getattr(super(), "_repr_mimebundle_", None)
        bundle = inherited(**options) if inherited else {"text/plain": repr(self)}
        if get_config()["display"] == "diagram" and (html := "".join(f(self) for f in RENDERERS)):
            bundle["text/html"] = html + bundle.get("text/html", "")
        return bundle
