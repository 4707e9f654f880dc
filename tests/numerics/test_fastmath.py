import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fishevo.numerics.bits import PADDING, positions
from fishevo.numerics.fastmath import exp32, exp64, log32, log64, sin_cos32


@numba.njit
def evaluate(exponents, positives, angles):
    out = np.empty((4, exponents.size), np.float32)
    for i in range(exponents.size):
        out[0, i], out[1, i] = exp32(exponents[i]), log32(positives[i])
        out[2, i], out[3, i] = sin_cos32(angles[i])
    return out


def test_error_bounds_against_libm():
    n = 2_000_000
    exponents = np.linspace(-80, 80, n).astype(np.float32)
    positives = np.concatenate([np.geomspace(1e-37, 1e38, n // 2), np.linspace(0.3, 3, n // 2)]).astype(np.float32)
    angles = np.linspace(-np.pi / 2, np.pi / 2, n).astype(np.float32)
    exp, log, sine, cosine = evaluate(exponents, positives, angles)
    true_log = np.log(positives.astype(float))
    assert np.abs(exp / np.exp(exponents.astype(float)) - 1).max() < 3e-7
    assert (np.abs(log - true_log) / np.maximum(np.abs(true_log), 1)).max() < 3e-7
    assert np.abs(sine - np.sin(angles.astype(float))).max() < 1e-6
    assert np.abs(cosine - np.cos(angles.astype(float))).max() < 1e-6


def test_double_precision_error_bounds():
    both = numba.njit(lambda x, y: np.array([[exp64(v) for v in x], [log64(v) for v in y]]))
    x, y = np.linspace(-299.9, 700, 400_000), np.r_[np.geomspace(1e-300, 1e300, 200_000), np.linspace(0.3, 3, 200_000)]
    exp, log = both(x, y)
    assert np.abs(exp / np.exp(x) - 1).max() < 1e-15
    assert (np.abs(log - np.log(y)) / np.maximum(np.abs(np.log(y)), 1)).max() < 1e-15
    assert both(np.array([-np.inf]), np.ones(1)).tolist() == [[0], [0]]


def test_exp_is_one_at_zero_and_saturates():
    x = np.array([0, -1e30, 1e30, -np.inf], np.float32)
    exp = evaluate(x, np.ones_like(x), np.zeros_like(x))[0]
    assert exp[0] == 1
    np.testing.assert_allclose(exp[1:], np.exp([-80.0, 80.0, -80.0]), rtol=1e-6)


@given(st.lists(st.sampled_from([0, 0, 1, 2, 255]), max_size=100), st.integers(0, 10**6))
def test_positions_lists_the_set_flags(flags, first):
    padded, out = np.array(flags + [1] * PADDING, np.uint8), np.zeros(len(flags) + PADDING, np.uint32)
    count = positions(padded, len(flags), first, out)
    assert out[:count].tolist() == [first + i for i, flag in enumerate(flags) if flag]
