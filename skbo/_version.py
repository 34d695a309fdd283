"""The release. Pickled models are reused only by the release that fitted them."""

__version__ = "0.3.0"
