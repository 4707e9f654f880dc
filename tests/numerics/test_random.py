import numpy as np
import pytest
from scipy import stats

from fishevo.numerics.bits import PADDING
from fishevo.numerics.random import LANES, below, fill_bits, fill_normals, fill_poisson, new_stream, uniform

ALPHA = 1e-4


@pytest.fixture
def stream():
    return new_stream(np.random.SeedSequence(1))


def padded(n, dtype=np.uint32):
    return np.zeros(n + PADDING, dtype)


def test_each_lane_is_xoshiro128_plus_plus(stream):
    def rotate(x, k):
        return (x << k | x >> 32 - k) & 0xFFFFFFFF

    s, expected = [int(word) for word in stream[5::LANES]], []
    for _ in range(20):
        expected.append((rotate((s[0] + s[3]) & 0xFFFFFFFF, 7) + s[0]) & 0xFFFFFFFF)
        t = s[1] << 9 & 0xFFFFFFFF
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= t
        s[3] = rotate(s[3], 11)
    fill_bits(stream, bits := padded(20 * LANES), 20 * LANES)
    assert bits[5 : 20 * LANES : LANES].tolist() == expected


def test_uniforms_and_indexes_are_uniform(stream):
    assert stats.kstest([uniform(stream) for _ in range(50_000)], "uniform").pvalue > ALPHA
    fill_bits(stream, bits := padded(50_000), 50_000)
    counts = np.bincount([below(word, 7) for word in bits[:50_000]])
    assert counts.size == 7
    assert stats.chisquare(counts).pvalue > ALPHA


def test_normals_have_the_right_body_and_tails_and_are_independent(stream):
    n = 5_000_000
    first, second = np.zeros((2, n), np.float32)
    fill_normals(stream, padded(n), first, second, n)
    edges = np.array([-np.inf, *np.arange(-4.5, 4.6, 0.25), np.inf])
    for draws in (first, second):
        assert stats.chisquare(np.histogram(draws, edges)[0], n * np.diff(stats.norm.cdf(edges))).pvalue > ALPHA
    for a, b in ((first, second), (first**2, second**2), (first[1:], first[:-1]), (first[LANES:], first[:-LANES])):
        assert abs(np.corrcoef(a, b)[0, 1]) < 4 / np.sqrt(n)


def poisson(stream, means):
    n, counts = means.size, padded(means.size)
    fill_poisson(stream, padded(n), padded(n, np.uint8), padded(n), means.astype(np.float32), counts, n)
    return counts[:n]


@pytest.mark.parametrize("mean", [0.001, 0.3, 2, 7.5, 15, 29.9, 30, 85, 1000, 1e6])
def test_poisson_counts_have_the_right_distribution(stream, mean):
    n, law = 1_000_000, stats.poisson(np.float32(mean).item())
    edges = np.unique(law.ppf(stats.norm.cdf(np.linspace(-4.2, 4.2, 40))))
    edges = edges[law.sf(edges) * n > 5]
    observed = np.bincount(np.searchsorted(edges, poisson(stream, np.full(n, mean))), minlength=edges.size + 1)
    assert stats.chisquare(observed, n * np.diff([0, *law.cdf(edges), 1])).pvalue > ALPHA


def test_poisson_keeps_mixed_means_apart(stream):
    counts = poisson(stream, np.tile([0, 1.0, 12, 500], 50_000)).reshape(-1, 4)
    assert not counts[:, 0].any()
    np.testing.assert_allclose(counts.mean(axis=0)[1:], [1, 12, 500], rtol=0.02)
