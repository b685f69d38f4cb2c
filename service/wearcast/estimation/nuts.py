"""Running chains of nutpie's No-U-Turn sampler (NUTS), side by side on the machine's cores.

The density must be standardised, so that it is roughly a standard normal one.
"""

import mmap
import os
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from wearcast.estimation.gradient import Gradient
from wearcast.numerics.arrays import Floats
from wearcast.runtime.parallel import side_by_side

# Each chain first tunes itself for this many draws. A standardised density leaves little to adapt.
_TUNING_DRAWS = 300
# A chain starts up to this many sd from the centre in every row. Starts that are spread more widely
# than the posterior let R-hat show a failure to mix.
_START_DISPERSION = 1.5
# A chain reports its progress after every so many draws, which is a few times a second.
_DRAWS_BETWEEN_REPORTS = 50


class NutsDraws(NamedTuple):
    positions: Floats
    """The (row, chain, draw) positions."""
    divergences: int


def run_chains(
    gradient: Gradient,
    *,
    size: int,
    chains: int,
    draws: int,
    target_acceptance: float,
    seed: int,
    report: Callable[[int, int], None],
) -> NutsDraws:
    """Sample positions of `size` rows. `report` is told the draws done, and their total."""
    chain_length = draws + _TUNING_DRAWS
    calling_process = os.getpid()
    # The counts are in shared memory, so that this process sees those of chains in forked ones.
    draws_done = np.frombuffer(mmap.mmap(-1, chains * np.int64().itemsize), np.int64)

    def report_progress() -> None:
        if os.getpid() == calling_process:
            report(int(draws_done.sum()), chains * chain_length)

    def value_and_gradient(position: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):
            value, slopes = gradient(position)
        return float(value), np.ascontiguousarray(slopes)

    def starting_position(start_seed: int) -> Floats:
        rng = np.random.default_rng(start_seed)
        return rng.uniform(-_START_DISPERSION, _START_DISPERSION, size)

    def run_chain(chain: int) -> tuple[Floats, int]:
        """Return one chain's (row, draw) positions and its number of divergences."""

        def record_draw(position: Floats) -> dict[str, Floats]:
            draws_done[chain] += 1
            if draws_done[chain] % _DRAWS_BETWEEN_REPORTS == 0:
                report_progress()
            return {"position": position.copy()}

        model = from_pyfunc(
            ndim=size,
            make_logp_fn=lambda: value_and_gradient,
            make_expand_fn=lambda *seeds: record_draw,
            expanded_dtypes=[np.dtype(float)],
            expanded_shapes=[(size,)],
            expanded_names=["position"],
            make_initial_point_fn=starting_position,
        )
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore"
            )  # ArviZ warns of the shapes of the sampler's statistics.
            trace = nutpie.sample(
                model,
                draws=draws,
                tune=_TUNING_DRAWS,
                target_accept=target_acceptance,
                chains=1,
                seed=seed * chains + chain,
                progress_bar=False,
            )
        if draws_done[chain] < chain_length:  # nutpie catches an interrupt and returns what it has.
            raise KeyboardInterrupt
        positions = trace["posterior"]["position"].to_numpy()[0].T
        return positions, int(trace["sample_stats"]["diverging"].sum())

    tasks = [partial(run_chain, chain) for chain in range(chains)]
    results = side_by_side(tasks, report=lambda chains_done: report_progress())
    report_progress()
    return NutsDraws(
        positions=np.stack([positions for positions, _ in results], axis=1),
        divergences=sum(divergences for _, divergences in results),
    )
