"""Fleets with covariates, stepped stress and sudden failures, simulated without wearcast."""

import numpy as np
import pandas as pd


def fleet(seed, units=30, steps=12, hazard=None, stepped=True):
    """Gamma wear towards 10, stepped up at a time of each unit's own, with a rest on the way."""
    rng, rows = np.random.default_rng(seed), []
    for unit in range(units):
        known = {"supplier": "AAB"[unit % 3], "bore": rng.normal(80, 5), "paint": rng.normal()}
        speed = (
            np.exp(0.1 * rng.normal())
            / (0.7 if unit % 3 == 2 else 1)
            / 1.04 ** (known["bore"] - 80)
        )
        level, left, change = 0.0, rng.exponential(), rng.integers(3, 9)
        rows.append(
            {"unit": unit, "time": 0.0, "value": 0.0, "stress": 0.7 if stepped else 1, **known}
        )
        for step in range(1, steps + 1):
            stress = (0.7 if step < change else 0 if step == change else 1.4) if stepped else 1
            after = level + (rng.gamma(8 * speed * stress**1.5, 1 / 10) if stress else 0)
            fine = np.linspace(0, 1, 51)
            spent = (
                hazard(step - 1 + fine, (level + fine * (after - level)) / 10)
                if hazard
                else 0 * fine
            )
            row = {"unit": unit, "stress": stress, **known}
            if left < spent[-1] and level < 10:
                rows.append(
                    row | {"time": step - 1 + np.interp(left, spent, fine), "event": "failed"}
                )
                break
            level, left = after, left - spent[-1]
            rows.append(row | {"time": float(step), "value": level})
    table = pd.DataFrame(rows)
    return table if stepped else table.drop(columns="stress")


def weibull(shape, scale, link=0.0):
    def cumulative(ages, wear):
        rises = np.diff((ages / scale) ** shape) * np.exp(link * np.minimum(wear[1:], 1))
        return np.append(0, rises.cumsum())

    return cumulative
