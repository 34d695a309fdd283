"""scikit-optimize's functions and quirks. Import them from its module paths, not from here."""
