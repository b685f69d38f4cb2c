"""A baseline for C-MAPSS: boosting on window means and slopes, with conformal intervals."""

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.ensemble import HistGradientBoostingRegressor

from benchmarks.tables import CAP, CONDITIONS

_WINDOW = 30
_CALIBRATING = 4  # every fourth engine


class Boosting:
    def __init__(self, table: pd.DataFrame) -> None:
        count = table["op1"].round(-1).nunique() + (table["op3"].nunique() > 1)
        self._regimes = KMeans(count, n_init=3, random_state=0).fit(table[CONDITIONS])
        by_regime = table.filter(regex=r"^s\d").groupby(self._regimes.labels_)
        self._means, self._sds = by_regime.mean(), by_regime.std().clip(lower=1e-6)
        features = self._features(table)
        left = table.groupby("unit")["cycle"].transform("max") - table["cycle"]
        self._capped = _regressor().fit(features, left.clip(upper=CAP))
        held = table["unit"] % _CALIBRATING == 0
        self._ends = [
            _regressor(loss="quantile", quantile=level).fit(features[~held], left[~held])
            for level in (0.05, 0.95)
        ]
        lower, upper = (each.predict(features[held]) for each in self._ends)
        self._margin = np.quantile(np.maximum(lower - left[held], left[held] - upper), 0.9)

    def predict(self, table: pd.DataFrame) -> np.ndarray:
        """At each unit's last reading: the capped life left, and a 90 % interval for the whole."""
        last = self._features(table).groupby(table["unit"]).tail(1)
        lower, upper = (each.predict(last) for each in self._ends)
        capped = self._capped.predict(last).clip(0, CAP)
        return np.array([capped, np.maximum(lower - self._margin, 0), upper + self._margin])

    def _features(self, table: pd.DataFrame) -> pd.DataFrame:
        at = self._regimes.predict(table[CONDITIONS])
        z = (table[self._means.columns] - self._means.values[at]) / self._sds.values[at]
        z, cycle = z.loc[:, self._sds.min() > 1e-3], table["cycle"]

        def mean(values: pd.DataFrame | pd.Series) -> pd.DataFrame:
            return values.groupby(table["unit"]).rolling(_WINDOW, 1).mean().droplevel(0)

        level, middle = mean(z), mean(cycle)
        covariance = mean(z.mul(cycle, axis=0)) - level.mul(middle, axis=0)
        slope = covariance.div((mean(cycle**2) - middle**2).clip(lower=1), axis=0)
        early = level.where(cycle <= _WINDOW).groupby(table["unit"]).ffill()
        parts = {"mean": level, "slope": slope, "change": level - early}
        return pd.concat([cycle, *(v.add_suffix(f"_{k}") for k, v in parts.items())], axis=1)


def _regressor(**options: object) -> HistGradientBoostingRegressor:
    settings = {"max_iter": 300, "learning_rate": 0.05, "early_stopping": False, "random_state": 0}
    return HistGradientBoostingRegressor(**settings, **options)
