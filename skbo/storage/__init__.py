"""Where a study is kept: one protocol, three backends, and the formats."""
