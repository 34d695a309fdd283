"""Trials and their states, the goal that ranks them, and the table ``results_``."""
