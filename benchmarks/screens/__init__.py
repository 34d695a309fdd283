"""Screens of reactions and campaigns on materials, searched in ten batches of five."""
