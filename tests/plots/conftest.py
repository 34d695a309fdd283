import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def close_figures():
    plt.close("all")  # The manual and the examples leave figures open.
    yield
    plt.close("all")
