"""Models of the objective. Each is a scikit-learn regressor too."""

from .._pickles import publish as _publish
from ._exact import GPRegressor
from ._sparse import SVGPRegressor

__all__ = ["GPRegressor", "SVGPRegressor"]
_publish(__name__)
