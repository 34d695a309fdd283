"""Users' points and results on their way in: lists, frames and CSV files."""
