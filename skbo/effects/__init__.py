"""Importances and partial dependence, from a GP that is separate from the search's surrogate."""
