import numpy as np
import pytest

from fishevo.numerics.attractors import classify

T = np.arange(400)


@pytest.mark.parametrize(
    ("series", "kind", "period"),
    [
        (np.full(400, 3.0), "fixed point", np.nan),
        (1.0 + T % 9, "cycle", 9),
        (2 + np.sin(T / 2) * 0.995**T, "unsettled", np.nan),
        (2 + np.sin(T * np.pi / 2) * 0.9995**T, "unsettled", np.nan),
        (2 + 0.998**T, "unsettled", np.nan),
        (1.0 + T % 2 + 5e-4 * (T % 4 == 0), "cycle", 2),
        (1.0 + T % 2 + 5e-2 * (T % 4 == 0), "cycle", 4),
        (2 + 5e-4 * np.sin(T * 2 * np.pi / 5.8) * 0.999**T, "unsettled", np.nan),
        (2 + 1e-7 * T, "unsettled", np.nan),
        (1.0 + T % 2 + 1e-7 * T, "unsettled", np.nan),
        (2 + 1e-3 * 0.98**T, "fixed point", np.nan),
        (1 + np.random.default_rng(1).random(400), "irregular", np.nan),
        (1.0 * (T < 9), "extinct", np.nan),
    ],
)
def test_attractors_are_told_apart(series, kind, period):
    assert classify(series) == (kind, pytest.approx(period, nan_ok=True))


def test_a_period_need_not_be_whole_but_a_smooth_rise_has_none():
    assert classify(2 + np.sin(T * 2 * np.pi / 12.3), any_period=True) == ("cycle", pytest.approx(12.3, abs=0.01))
    assert classify(np.tanh((T - 200) / 2000) + 1, any_period=True).kind == "unsettled"
