"""Simulated tables of lifetimes."""

import numpy as np
import pandas as pd
from scipy import stats

SHAPE, SCALE = 2.0, 1000.0
LAW = stats.weibull_min(SHAPE, scale=SCALE)


def plant(seed, units, failed_share, late_entry=False, law=LAW):
    """Units of uneven ages, of which about this share has failed since it was first seen.

    With late entry, each was seen only for the later half of its time in service.
    """
    rng, spread = np.random.default_rng(seed), np.linspace(0.5, 1.5, units)
    start = 0.5 * late_entry
    mean_ages = law.ppf(np.linspace(0.001, 0.9999, 400))[:, None]
    risks = 1 - law.sf(mean_ages * spread[::7]) / law.sf(start * mean_ages * spread[::7])
    ends = np.interp(failed_share, risks.mean(axis=1), mean_ages[:, 0]) * spread
    lives = law.isf(rng.random(units) * law.sf(start * ends))
    events = np.where(lives < ends, "failed", "suspended")
    return pd.DataFrame({"time": np.minimum(lives, ends), "event": events, "entry": start * ends})
