"""Large budgets: the cost of a round, and what the sparse methods and trust regions find."""
