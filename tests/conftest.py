import sys

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def page():
    """A page in Chromium, of a laptop's size."""
    from lab import laptop

    with laptop() as page:
        yield page


@pytest.fixture(params=["chromium", "firefox"])
def any_page(request):
    """The same in each browser."""
    from lab import laptop

    with laptop(request.param) as page:
        yield page


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def d():
    """A table with a column of each kind."""
    rng, m = np.random.default_rng(13), 80
    a, b, z = rng.uniform(1, 9, (3, m))
    table = pd.DataFrame({"a": a, "b": b, "z": z, "k": rng.integers(1, 5, m)})
    table["pop"], table["flag"] = rng.integers(10**7, 3 * 10**7, m), rng.random(m) < 0.5
    table["g"] = rng.choice(["p", "q", "r"], m)
    return table.assign(y=a - b + table.k + rng.normal(size=m))
