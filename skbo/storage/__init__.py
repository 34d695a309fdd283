"""Where a study is kept, and every change to it."""

__all__: list[str] = []  # skbo.dump looks here for the public name of a class.
