"""scikit-learn's neural networks."""

from .._data import Data
from .._family import Family, Ranges
from .._ranges import OneOf, Span

_LAYERS = [(16,), (40,), (100,), (64, 64), (128, 128), (256, 256)]


def _mlp(data: Data) -> Ranges:
    return {
        "hidden_layer_sizes": OneOf(_LAYERS, ordered=True),
        "activation": OneOf(["relu", "tanh"]),
        "alpha": Span(1e-6, 10.0, unit=data.weight),
        "learning_rate_init": Span(1e-4, 0.01, when={"solver": ["adam", "sgd"]}),
    }


FAMILIES = [Family("MLP*", _mlp, starts="mlp")]
