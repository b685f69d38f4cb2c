"""The features of a landmark: ramps of its sensors' views, each from 0 to 1 towards failure.

The ramps of one view are a linear spline. With weights that are not negative, the spline never
falls as the sensor moves towards failure, and it is flat beyond what the fleet showed.
"""

from dataclasses import dataclass

import numpy as np

from wearcast.numerics.arrays import Array, Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Ramps:
    """Each array has a value for each ramp. The names of these fields are keys in stored models."""

    sensors: Array
    views: Array
    starts: Floats
    """The value of the view at which the ramp leaves 0."""
    ends: Floats
    """The value at which it reaches 1. This is below the start for a sensor that falls."""
    means: Floats
    """The ramp's mean in the fleet."""

    def features(self, views: Floats) -> Floats:
        """Return the (landmark, ramp) features less their means, with 0 for a missing sensor."""
        heights = (views[:, self.sensors, self.views] - self.starts) / (self.ends - self.starts)
        return np.nan_to_num(np.clip(heights, 0.0, 1.0) - self.means)

    def take(self, chosen: Array) -> "Ramps":
        return Ramps(**{name: values[chosen] for name, values in vars(self).items()})
