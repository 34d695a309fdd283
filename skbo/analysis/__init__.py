"""What a run has found, as numbers and as text. It needs no matplotlib."""
