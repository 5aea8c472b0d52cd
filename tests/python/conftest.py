import matplotlib
import pytest

import weft

matplotlib.use("agg")


@pytest.fixture
def square():
    return weft.Domain.box((0, 1), (0, 1))


@pytest.fixture
def space(square):
    return weft.Space(square, degree=2, cells=4)
