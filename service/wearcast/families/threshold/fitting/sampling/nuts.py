"""The PyMC model, sampled by nutpie's NUTS."""

import mmap
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import nutpie
import pymc as pm
import pytensor
from nutpie.compiled_pyfunc import from_pyfunc

from wearcast.errors import WearcastError
from wearcast.estimation.lowering import lower
from wearcast.estimation.tensors import TENSOR
from wearcast.families.threshold.fitting.estimation.priors import Prior
from wearcast.families.threshold.fitting.sampling.geometry import Bend, Geometry
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.numerics.arrays import NUMPY, Array, Floats, Ops
from wearcast.runtime.parallel import side_by_side

Gradient = Callable[[Floats], list[Array]]

_TUNING = 300  # enough, since the geometry leaves little to adapt
_DISPERSION = 1.5  # of the chains' starts, in sd, so that R-hat can show a failure to mix
_REPORT_EVERY = 50
_CHECK_AT, _AGREEMENT = 0.5, {"rtol": 1e-6, "atol": 1e-3}
_STEP = 1e-4  # of central differences, in sd
_SLOPE_ERROR = 0.01  # far above their error, and below that of any missing term


@dataclass(frozen=True, eq=False)
class Target:
    """The joint posterior of the parameters and of every unit's effects."""

    system: System
    data: Observations
    prior: Prior
    geometry: Geometry
    bend: Bend | None = None

    @property
    def size(self) -> int:
        return len(self.system.parameters) + len(self.system.effects) * self.data.units

    def split(self, position: Array, draws: int, xp: Ops = NUMPY) -> tuple[Array, Array]:
        """From (row, draw), the whitened coordinates and the (effect, unit, draw) residuals."""
        position = self.bend.apply(position, xp) if self.bend else position
        rest = position[len(self.system.parameters) :]
        shape = len(self.system.effects), self.data.units, draws
        return position[: len(self.system.parameters)], rest.reshape(shape)

    def straightened(self, positions: Floats) -> "Target":
        """With a bend that follows these (row, draw) positions of its own."""
        bent = self.bend.apply(positions) if self.bend else positions
        return replace(self, bend=Bend.through(bent))

    def terms(self, position: Array, draws: int, xp: Ops = NUMPY) -> dict[str, Array]:
        """The parts of the log density, for each draw."""
        system, (whitened, residuals) = self.system, self.split(position, draws, xp)
        coordinates = self.geometry.coordinates(whitened)
        p = system.decode(coordinates, xp)
        terms, scores = {"prior": self.prior.log_density(system, coordinates, p, xp)}, list[Array]()
        if self.bend:
            terms["bend"] = self.bend.log_scales(position).sum(axis=0)
        if system.effects:
            scores, terms["geometry"] = self.geometry.scores(system, p, whitened, residuals, xp)
            terms["effects"] = system.log_effect_density(p, scores, xp).sum(axis=(0, 1))
        terms["readings"] = system.log_likelihood(p, scores, self.data, xp).sum(axis=(0, 1))
        return terms

    def pymc_model(self) -> pm.Model:
        with pm.Model() as model:
            position = pm.Flat("position", shape=self.size)
            for name, term in self.terms(position[:, None], 1, TENSOR).items():
                pm.Potential(name, term)
        return model

    def gradient(self) -> Gradient:
        """From a position to the log density there and its gradient."""
        with pytensor.config.change_flags(cxx=""):
            model = self.pymc_model()
            (position,), density = model.value_vars, model.logp()
            run = lower(position, [density, pytensor.grad(density, position)], np.zeros(self.size))
        self._check(run)
        return run

    def _check(self, run: Gradient) -> None:
        """Against NumPy, since a later PyTensor might build graphs that are lowered wrongly."""
        position, parameters = _CHECK_AT * np.cos(np.arange(self.size)), len(self.system.parameters)
        # Along each parameter, and along all the rest at once.
        directions = np.column_stack([np.eye(self.size, parameters), np.sin(np.arange(self.size))])
        steps = _STEP * directions
        points = position[:, None] + np.column_stack([0 * position, steps, -steps])
        expected = np.sum(list(self.terms(points, points.shape[1]).values()), axis=0)
        slopes = np.subtract(*expected[1:].reshape(2, -1)) / (2 * _STEP)
        density, gradient = run(position)
        same_density = np.allclose(density, expected[0], **_AGREEMENT, equal_nan=True)
        # Beside a wall there is no difference to compare with.
        found, slopes = (each[np.isfinite(slopes)] for each in (gradient @ directions, slopes))
        if not (same_density and np.allclose(found, slopes, _SLOPE_ERROR, _SLOPE_ERROR)):
            raise WearcastError(
                f"PyTensor {pytensor.__version__} does not reproduce the model's density and its "
                "gradient. Install the versions that wearcast pins, or use the mle method."
            )


def sample(
    gradient: Gradient,
    size: int,
    chains: int,
    draws: int,
    acceptance: float,
    seed: int,
    report: Callable[[int, int], None],
) -> tuple[Floats, int]:
    """Positions as (row, chain, draw), and how many steps diverged."""
    length, caller = draws + _TUNING, os.getpid()
    done = np.frombuffer(mmap.mmap(-1, 8 * chains), np.int64)  # shared with forked processes

    def tell(*_: int) -> None:
        if os.getpid() == caller:
            report(int(done.sum()), chains * length)

    def log_density(position: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):
            value, slope = gradient(position)
        return float(value), np.ascontiguousarray(slope)

    def start(seed: int) -> Floats:
        return np.random.default_rng(seed).uniform(-_DISPERSION, _DISPERSION, size)

    def run(chain: int) -> tuple[Floats, int]:
        def record(position: Floats) -> dict[str, Floats]:
            done[chain] += 1
            if done[chain] % _REPORT_EVERY == 0:
                tell()
            return {"position": position.copy()}

        outputs = lambda *seeds: record, [np.dtype(float)], [(size,)], ["position"]
        model = from_pyfunc(size, lambda: log_density, *outputs, make_initial_point_fn=start)
        settings = {"draws": draws, "tune": _TUNING, "target_accept": acceptance, "chains": 1}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # ArviZ's, about the shapes of the sampler's statistics
            trace = nutpie.sample(model, **settings, seed=seed * chains + chain, progress_bar=False)
        if done[chain] < length:  # nutpie catches an interrupt, and returns what it has
            raise KeyboardInterrupt
        positions = trace["posterior"]["position"].to_numpy()[0].T
        return positions, int(trace["sample_stats"]["diverging"].sum())

    runs = side_by_side([partial(run, chain) for chain in range(chains)], tell)
    tell()
    return np.stack([each for each, _ in runs], axis=1), sum(count for _, count in runs)
