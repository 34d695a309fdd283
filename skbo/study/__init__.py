"""The rules of a study: ask, claim, tell, and runs with their heartbeats."""
