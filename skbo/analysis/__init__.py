"""What a search has found, as numbers and as text. This package needs no matplotlib."""
