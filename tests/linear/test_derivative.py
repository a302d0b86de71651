import numpy as np
import pytest

from mpida.linear.derivative import _PARTIALS, Traced, gradients

FUNCTIONS = [(lambda a, b, f=f: f(*(a, b)[: f.nin])) for f in _PARTIALS] + [
    lambda a, b: (a * b[0]).sum(0) / a[-1],
    lambda a, b: np.cumsum(a[::-1], axis=0) * b[[0, 0, 2]],
    lambda a, b: np.where(a > 1, np.sqrt(a - 1), b * b),
    lambda a, b: np.concatenate([a[:1] * 2, b]) ** 2,
    lambda a, b: np.clip(a, 0.8, 1.2) * (2 - b[:1]),
]


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("function", FUNCTIONS)
def test_matches_finite_differences(function):
    random = np.random.default_rng(0)
    point, direction = random.uniform(0.5, 1.5, (2, 3, 4)), random.normal(size=(2, 3, 4))
    inputs = [Traced(x) for x in point]
    expected = (function(*(point + 1e-6 * direction)) - function(*(point - 1e-6 * direction))).sum() / 2e-6
    assert np.vdot(gradients(function(*inputs), inputs), direction) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("function", [np.asarray, np.sort, np.floor])
def test_what_has_no_derivative_is_refused(function):
    with pytest.raises(TypeError):
        function(Traced(np.ones(3)))
