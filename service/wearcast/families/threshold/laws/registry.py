"""The catalogue of threshold models. A model's id is `<process>[-<curve>][-<effect>...]`.

An empty name stands for the straight line, or for no effect, and is left out of the id.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import product
from typing import NamedTuple

from wearcast.errors import InputError
from wearcast.families.threshold.laws import curves, processes
from wearcast.families.threshold.laws.covariates import LifeFactors
from wearcast.families.threshold.laws.effects import Effect, Factor, NormalEffect, PositiveEffect
from wearcast.families.threshold.laws.model import BEND, NOISE, SIZE, SPEED, Form, Model
from wearcast.families.threshold.laws.processes import (
    GammaProcess,
    IgProcess,
    Passage,
    Process,
    WienerProcess,
)
from wearcast.numerics.distributions import Gamma, InverseGaussian, PositiveNormal
from wearcast.prognosis.stress import Stress

# These are the curves, by their names in a model's id.
CURVES: dict[str, curves.Curve] = {
    "": curves.Linear(),
    "power": curves.Power(),
    "exponential": curves.Exponential(),
    "additive": curves.Additive(),
    "weibull": curves.Weibull(),
    "hjorth": curves.Hjorth(),
    "dimitrakopoulou": curves.Dimitrakopoulou(),
    "lai": curves.Lai(),
    "xie": curves.Xie(),
    "chen": curves.Chen(),
    "schabe": curves.Schabe(),
}


@dataclass(frozen=True, kw_only=True)
class _Variants:
    """The versions of a process that go by one name in a model's id."""

    on_time_scale: Process
    around_curve: Process | None = None
    """The version for a hazard curve. A process that has none takes only the `speed` effect."""
    published: dict[str, tuple[Process, Effect]] = field(default_factory=dict)
    """The effects of Rodríguez-Picón et al. (2018), each with its own version of the process."""
    logarithmic: bool = False


_WIENER = _Variants(
    on_time_scale=WienerProcess(),
    around_curve=processes.WienerAroundCurve(),
    published={"rd": (WienerProcess(), NormalEffect("drift"))},
)
# These are the processes, by their names in a model's id. In the names of the published effects, r
# is for random, and then d for drift, v for volatility, m for mean and e for effect.
_PROCESSES = {
    "ig": _Variants(
        on_time_scale=IgProcess(),
        around_curve=processes.IgAroundCurve(),
        published={
            "rd": (
                IgProcess(drift_power=3),
                PositiveEffect("drift", PositiveNormal, reciprocal=True),
            ),
            "rv": (IgProcess(), PositiveEffect("precision", Gamma)),
            "rdv": (IgProcess(drift_power=2), PositiveEffect("drift", PositiveNormal)),
        },
    ),
    "gamma": _Variants(
        on_time_scale=GammaProcess(),
        around_curve=processes.GammaAroundCurve(),
        published={
            "re": (GammaProcess(), PositiveEffect("inverse_scale", Gamma)),
            "rv": (GammaProcess(rate_power=1), PositiveEffect("inverse_scale", Gamma)),
            "rm": (GammaProcess(rate_power=2), PositiveEffect("inverse_scale", Gamma)),
        },
    ),
    "wiener": _WIENER,
    "gbm": replace(_WIENER, logarithmic=True),
    "lognormal": _Variants(on_time_scale=processes.LogNormalSteps()),
}


class _Composition(NamedTuple):
    effect_names: tuple[str, ...]
    process: Process
    effects: tuple[Effect, ...]


def _compositions(variants: _Variants, curve: curves.Curve) -> Iterator[_Composition]:
    """Yield every set of effects that suits a process on a curve.

    A published effect stands alone. Otherwise there is at most one effect on the unit's pace, and
    one on anything else.
    """
    process = variants.on_time_scale
    on_pace: dict[str, tuple[Effect, ...]] = {"": (), "speed": (Factor(SPEED),)}
    on_other: dict[str, tuple[Effect, ...]] = {"": ()}
    if isinstance(curve, curves.HazardCurve):
        if variants.around_curve is None:
            return
        process = variants.around_curve
        on_other["re"] = (PositiveEffect(curve.shape_parameter, Gamma),)
    elif variants.around_curve is not None:
        on_pace["drift"] = (Factor(SIZE),)
        on_other["volatility"] = (Factor(NOISE),)
        if curve.shape_parameter:
            on_other["shape"] = (Factor(BEND),)
        for name, (published_process, effect) in variants.published.items():
            yield _Composition((name,), published_process, (effect,))
    for pace, other in product(on_pace, on_other):
        yield _Composition((pace, other), process, on_pace[pace] + on_other[other])


def _every_model() -> Iterator[Model]:
    for (name, variants), (curve_name, curve) in product(_PROCESSES.items(), CURVES.items()):
        for composition in _compositions(variants, curve):
            yield Model(
                id="-".join(filter(None, (name, curve_name, *composition.effect_names))),
                process=composition.process,
                curve=curve,
                effects=composition.effects,
                logarithmic=variants.logarithmic,
            )
    for name, law in (("rate-ig", InverseGaussian), ("rate-gamma", Gamma)):
        yield Model(
            id=name,
            process=processes.RandomRate(),
            curve=curves.Linear(),
            effects=(PositiveEffect("rate", law),),
        )


_MODELS = {model.id: model for model in _every_model()}
MODEL_IDS = tuple(_MODELS)


def build_model(
    model_id: str,
    form: Form = "rate",
    measurement_error: bool = False,
    stress: Stress | None = None,
    factors: LifeFactors | None = None,
) -> Model:
    """Return the model with this id. A curve that has no level form ignores `form`."""
    if model_id not in _MODELS:
        suggestions = get_close_matches(model_id, MODEL_IDS) or ["ig-power", "wiener-power-speed"]
        raise InputError(
            f"There is no model {model_id!r}. An id is <process>[-<curve>][-<effect>], with a "
            f"process from {', '.join(_PROCESSES)}. Try: {', '.join(suggestions)}.",
            "model",
        )
    if form not in ("rate", "level"):
        raise InputError(f"There is no form {form!r}. Choose rate or level.", "form")
    model = _MODELS[model_id]
    is_brownian = model.process.passage in (Passage.STRAIGHT, Passage.CURVED)
    if measurement_error and not (is_brownian or model.noisy):
        raise InputError(
            f"{model_id} has no measurement error; only Wiener, GBM and random-rate models do. "
            f"Try {wiener_counterpart(model_id)}.",
            "measurement_error",
        )
    if (stress or factors) and model.process.whole_steps:
        raise InputError(
            f"A faster clock does not make {model_id} wear faster, so it cannot describe an "
            "accelerated test or take covariates. Try ig-power or wiener-power.",
            "model",
        )
    has_level_form = isinstance(model.curve, curves.HazardCurve) and model.curve.has_level_form
    return replace(
        model,
        form=form if has_level_form else "rate",
        # A random-rate model has its gauge built in, and needs no Kalman filter for it.
        measurement_error=measurement_error and is_brownian,
        stress=stress,
        factors=factors or LifeFactors(),
    )


def wiener_counterpart(model_id: str) -> str:
    """Return the nearest model that takes any readings, to suggest when another cannot."""
    if "-" not in model_id:
        return "wiener"
    curve_and_effects = model_id.partition("-")[2]
    curve = next((part for part in model_id.split("-") if part in CURVES), "")
    nearest_first = (f"wiener-{curve_and_effects}", f"wiener-{curve}-rd", "wiener-rd")
    return next(candidate for candidate in nearest_first if candidate in _MODELS)
