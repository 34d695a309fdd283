"""Small test functions, as scikit-optimize has them."""

from skbo.compat._functions import (
    bench1,
    bench1_with_time,
    bench2,
    bench3,
    bench4,
    bench5,
    branin,
    hart6,
)

__all__ = ["bench1", "bench1_with_time", "bench2", "bench3", "bench4", "bench5", "branin", "hart6"]
