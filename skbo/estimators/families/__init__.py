"""The families of estimators that skbo knows, with a file for each kind of model or library.

No range changes what a model is for: its loss, kernel, solver and class weights stay the user's.
"""

from . import (
    _catboost,
    _forests,
    _lightgbm,
    _linear,
    _networks,
    _sklearn_boosting,
    _svm_and_neighbours,
    _transformers,
    _xgboost,
)

ALL = [
    *_linear.FAMILIES,
    *_svm_and_neighbours.FAMILIES,
    *_forests.FAMILIES,
    *_sklearn_boosting.FAMILIES,
    *_networks.FAMILIES,
    *_transformers.FAMILIES,
    _lightgbm.LIGHTGBM,
    _xgboost.XGBOOST,
    _catboost.CATBOOST,
]
