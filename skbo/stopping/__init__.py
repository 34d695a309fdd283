"""When to give a trial up: by its curve of reports, or by its folds in a race."""
