"""Importances and partial dependence, from a model of their own."""
