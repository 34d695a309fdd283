"""From a history to the next points."""
