"""Where and when functions are evaluated. Nothing here knows what a search is."""
