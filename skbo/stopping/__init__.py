"""When to stop a trial early: from its learning curve, or from its first folds in a race."""
