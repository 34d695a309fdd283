"""The steps of a pipeline before its model: imputers, encoders, projections and selectors."""

from math import comb

from .._data import Data
from .._family import Family, Ranges
from .._ranges import OneOf, Span


def _pca(data: Data) -> Ranges:
    # Unlike a count of components, a share of the variance is valid for any number of columns.
    when = {"svd_solver": [] if data.is_sparse else ["auto", "full", "covariance_eigh"]}
    shares = [0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, None]
    return {"n_components": OneOf(shares, ordered=True, when=when, narrows=True)}


def _svd(data: Data) -> Ranges:
    # At most half of the columns, since a fold of text has a smaller vocabulary than all of it.
    most = min(data.n_rows // 2, data.n_columns // 2, 300)
    return {} if data.X is None else {"n_components": Span(2, most, narrows=True)}


def _polynomial(data: Data) -> Ranges:
    most = 3 if comb(data.n_columns + 3, 3) <= 1000 else 2
    return {"degree": Span(1, most, linear=True, narrows=True)}


def _bins(data: Data) -> Ranges:
    return {"n_bins": Span(3, min(data.n_rows, 20), narrows=True)}


def _random_features(data: Data) -> Ranges:
    scale = 1 / (data.n_columns * data.variance)
    when = {"kernel": [None, "rbf"]}
    return {
        "gamma": Span(1e-3 * scale, 100 * scale, default_at=1 / data.n_columns, when=when),
        "n_components": Span(20, min(data.n_rows, 1000), narrows=True),
    }


def _words(data: Data) -> Ranges:
    return {
        "ngram_range": OneOf([(1, 1), (1, 2)], when={"analyzer": ["word"]}, unless=["vocabulary"]),
        "min_df": Span(1, min(data.n_rows // 200, 5), narrows=True, unless=["vocabulary"]),
        "sublinear_tf": OneOf([False, True]),
    }


FAMILIES = [
    Family("SimpleImputer", lambda data: {"strategy": OneOf(["mean", "median"])}),
    Family("KNNImputer", lambda data: {"n_neighbors": Span(1, 30)}),
    Family("PCA", _pca),
    Family("TruncatedSVD", _svd),
    Family("SelectKBest", lambda data: {"k": Span(1, data.n_columns, narrows=True)}),
    Family(
        "SelectPercentile", lambda data: {"percentile": Span(10, 100, linear=True, narrows=True)}
    ),
    Family("PolynomialFeatures", _polynomial),
    Family("SplineTransformer", lambda data: {"n_knots": Span(4, 12, narrows=True)}),
    Family("KBinsDiscretizer", _bins),
    Family("TargetEncoder", lambda data: {"smooth": Span(0.1, 100.0, default_at=3.0)}),
    Family("Nystroem RBFSampler", _random_features),
    Family("CountVectorizer TfidfVectorizer TfidfTransformer", _words),
]
