"""How a search or a loaded study shows its findings in a notebook."""

from sklearn import get_config


class ShowsFindings:
    """Puts the findings above any diagram that scikit-learn displays for the object."""

    def _repr_mimebundle_(self, **options: object) -> dict[str, str]:
        # The analysis reads every kind of search, so it cannot be imported before they are defined.
        from ..analysis._notebook import findings_html

        inherited = getattr(super(), "_repr_mimebundle_", None)
        bundle = inherited(**options) if inherited else {"text/plain": repr(self)}
        if get_config()["display"] == "diagram" and (html := findings_html(self)):
            bundle["text/html"] = html + bundle.get("text/html", "")
        return bundle
