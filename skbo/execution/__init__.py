"""The scheduler and the workers that evaluate functions. They do not depend on the search."""
