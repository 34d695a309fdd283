"""Where a study is kept, and every change to it."""
