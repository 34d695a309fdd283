"""The experiments of the papers that skbo's methods come from, one module each."""
