"""All that skbo knows about particular estimators."""
