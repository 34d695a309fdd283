"""Sphinx's settings. The build uses no network."""

import skbo

project = "skbo"
author = "The skbo developers"
release = skbo.__version__

extensions = ["sphinx.ext.autodoc", "numpydoc", "matplotlib.sphinxext.plot_directive"]
exclude_patterns = ["_build"]
default_role = "py:obj"

html_show_copyright = False
html_theme_options = {
    "description": "Bayesian optimisation for the scikit-learn world",
    "page_width": "1100px",
}
toc_object_entries_show_parents = "hide"

autodoc_default_options = {"members": True, "inherited-members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False

plot_formats = ["png"]
plot_include_source = True
plot_html_show_formats = False
plot_html_show_source_link = False


def skip_foreign_members(app, what, name, member, skip, options):
    """Leave what scikit-learn provides to its own manual, which its docstrings link into."""
    function = getattr(member, "fget", member)
    return skip or not (getattr(function, "__module__", None) or "").startswith("skbo")


def setup(app):
    app.connect("autodoc-skip-member", skip_foreign_members)
