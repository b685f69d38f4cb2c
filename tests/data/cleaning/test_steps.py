import numpy as np
import pytest

from wearcast.data.cleaning.norms import Norms
from wearcast.data.cleaning.screening import NO_RECALIBRATIONS
from wearcast.data.cleaning.steps import Steps, is_short_and_ordinary
from wearcast.data.units import Trajectory


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_the_shortcut_for_short_rising_paths_agrees_with_the_full_scores(sign):
    rng = np.random.default_rng(0)
    norms = Norms(
        sign=sign,
        ages=[0, 2, 5],
        rises=[0, 1, 4],
        start=0.0,
        start_sd=0.1,
        largest=4.0,
        noise=0.1,
        unevenness=0.3,
    )
    verdicts = []
    for _ in range(500):
        count = rng.integers(2, 9)
        times, levels = rng.lognormal(0, 0.4, (2, count)).cumsum(axis=1)
        path = Trajectory(times, sign * levels)
        verdicts.append(is_short_and_ordinary(path, norms))
        assert verdicts[-1] == Steps.of(path, norms, NO_RECALIBRATIONS).are_ordinary
    assert 0.2 < np.mean(verdicts) < 0.8
