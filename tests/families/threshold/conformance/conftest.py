import json
import subprocess
import sys
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pytest

from tests.support.fleets import rescaled, varied_fleet
from tests.support.models import as_sampled
from wearcast.data.units import Fleet, Unit
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import fit_for_answers
from wearcast.families.threshold.fitting.sampling.thinning import thin
from wearcast.families.threshold.laws.registry import CURVES, MODEL_IDS
from wearcast.validation.lives.truncation import truncate

THRESHOLD = 8.0
QUICK = {
    *("ig", "ig-hjorth-re", "wiener-hjorth-re", "ig-weibull-re", "gamma-power-re", "rate-ig"),
    *("ig-power-rd", "gbm-exponential-drift", "lognormal-power", "gamma-xie-speed"),
    *("gamma-power-speed-shape", "wiener-hjorth-re:level", "wiener-power-speed:noisy"),
}
"""One of each kind of part. The other models are marked slow, and the second fleet long."""
HARD_SECOND_FLEET = "ig-additive-speed-volatility"
"""Its unit's weights and lives are both uneven, so that 128 draws are too few."""

VARIANTS = [
    *MODEL_IDS,
    *(
        f"{process}-{name}{effect}:level"
        for name, curve in CURVES.items()
        if getattr(curve, "has_level_form", False)
        for process in ("ig", "gamma", "wiener")
        for effect in ("", "-re")
    ),
    *(
        f"{each}:noisy"
        for each in ("wiener", "wiener-power-speed", "wiener-hjorth-re", "gbm-power-rd")
    ),
]


@dataclass(frozen=True)
class Subject:
    fleet: Fleet
    unit: Unit
    """Not of the fleet, and part-way through its life."""
    options: FitOptions
    plan: object
    fitted: object
    quick: bool

    @cached_property
    def model(self):
        whole = as_sampled(self.fitted)
        return replace(whole, posterior=thin(whole))

    @property
    def each(self):
        return self.fitted.system.characteristics[0]


def marks(name, seed):
    if seed and name != HARD_SECOND_FLEET:
        return pytest.mark.long
    return () if name in QUICK else pytest.mark.slow


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(
            (name, seed),
            id=name + " on a second fleet" * seed,
            marks=marks(name, seed),
        )
        for seed in (0, 1)
        for name in VARIANTS
    ],
)
def subject(request):
    return subject_named(*request.param)


def subject_named(name, seed):
    model_id, _, variant = name.partition(":")
    options = FitOptions(
        model=model_id,
        method="mle",
        form="level" if variant == "level" else "rate",
        measurement_error=variant == "noisy",
        start_value=None if variant == "level" else 1.0,
    )
    # Schäbe's level form has no amplitude, so it can only describe values of a certain size.
    size = 0.05 if variant == "level" and "schabe" in model_id else 1.0
    start = 0.5 if variant == "level" else 0.0
    units = [
        rescaled(u, value=size)
        for u in (
            *varied_fleet(8, 10 * seed, start).units,
            *varied_fleet(1, 7 + 10 * seed, start).units,
        )
    ]
    fleet, unit = Fleet(tuple(units[:-1])), truncate(units[-1], 1.5)
    plan, fitted = fit_for_answers(fleet, THRESHOLD * size, options)
    return Subject(fleet, unit, options, plan, fitted, quick=name in QUICK)


@pytest.fixture(scope="module")
def elsewhere(request):
    command = [sys.executable, "-m", "tests.support.elsewhere"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=request.config.rootpath, text=True, **pipes) as process:

        def ask(folder, unit):
            print(json.dumps([str(folder), unit]), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield ask


@pytest.fixture(autouse=True)
def _oracles_may_overflow():
    with np.errstate(all="ignore"):
        yield
