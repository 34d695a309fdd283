"""Trials and their states, the values that users tell, and what counts as best."""
