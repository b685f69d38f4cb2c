"""The catalogue. A model's id is `<process>[-<curve>][-<effect>...]`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import product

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
_Published = dict[str, tuple[Process, Effect]]


@dataclass(frozen=True)
class _Variants:
    on_time_scale: Process
    around_curve: Process | None
    published: _Published
    """The papers' effects on a time scale. Each comes with its own variant of the process."""
    logarithmic: bool = False


_IG_EFFECTS: _Published = {
    "rd": (IgProcess(tie=3), PositiveEffect("drift", PositiveNormal, reciprocal=True)),
    "rv": (IgProcess(), PositiveEffect("precision", Gamma)),
    "rdv": (IgProcess(tie=2), PositiveEffect("drift", PositiveNormal)),
}
_GAMMA_EFFECTS: _Published = {
    name: (GammaProcess(tie), PositiveEffect("inverse_scale", Gamma))
    for tie, name in enumerate(("re", "rv", "rm"))
}
_WIENER_EFFECTS: _Published = {"rd": (WienerProcess(), NormalEffect("drift"))}
_PROCESSES = {
    "ig": _Variants(IgProcess(), processes.IgAroundCurve(), _IG_EFFECTS),
    "gamma": _Variants(GammaProcess(), processes.GammaAroundCurve(), _GAMMA_EFFECTS),
    "wiener": _Variants(WienerProcess(), processes.WienerAroundCurve(), _WIENER_EFFECTS),
    "gbm": _Variants(WienerProcess(), processes.WienerAroundCurve(), _WIENER_EFFECTS, True),
    "lognormal": _Variants(processes.LogNormalSteps(), None, {}),
}

_Choices = dict[str, tuple[Effect, ...]]
_SPEED: _Choices = {"": (), "speed": (Factor(SPEED),)}


def _compositions(
    variants: _Variants, curve: curves.Curve
) -> Iterator[tuple[tuple[str, ...], Process, tuple[Effect, ...]]]:
    """Every set of effects that suits a curve: at most one for pace, and one for anything else."""
    process, paces, others = variants.on_time_scale, _SPEED, _Choices({"": ()})
    if isinstance(curve, curves.HazardCurve):
        if variants.around_curve is None:
            return
        process = variants.around_curve
        others["re"] = (PositiveEffect(curve.shape_parameter, Gamma),)
    elif variants.around_curve is not None:
        paces = {**_SPEED, "drift": (Factor(SIZE),)}
        others["volatility"] = (Factor(NOISE),)
        if curve.shape_parameter:
            others["shape"] = (Factor(BEND),)
        for name, (variant, effect) in variants.published.items():
            yield (name,), variant, (effect,)
    for pace, other in product(paces, others):
        yield (pace, other), process, paces[pace] + others[other]


def _catalogue() -> Iterator[Model]:
    for (name, variants), (curve_name, curve) in product(_PROCESSES.items(), CURVES.items()):
        for names, process, effects in _compositions(variants, curve):
            model_id = "-".join(filter(None, (name, curve_name, *names)))
            yield Model(model_id, process, curve, effects, variants.logarithmic)
    for name, law in (("rate-ig", InverseGaussian), ("rate-gamma", Gamma)):
        yield Model(name, processes.RandomRate(), CURVES[""], (PositiveEffect("rate", law),))


_MODELS = {model.id: model for model in _catalogue()}
MODEL_IDS = tuple(_MODELS)


def build_model(
    model_id: str,
    form: Form = "rate",
    measurement_error: bool = False,
    stress: Stress | None = None,
    factors: LifeFactors | None = None,
) -> Model:
    """The model with this id. A curve that has one form only takes it whatever `form` says."""
    if model_id not in _MODELS:
        near = ", ".join(get_close_matches(model_id, MODEL_IDS)) or "ig-power, wiener-power-speed"
        raise InputError(
            f"There is no model {model_id!r}. An id is <process>[-<curve>][-<effect>], with a "
            f"process from {', '.join(_PROCESSES)}. Try: {near}.",
            "model",
        )
    if form not in ("rate", "level"):
        raise InputError(f"There is no form {form!r}. Choose rate or level.", "form")
    model = _MODELS[model_id]
    brownian = model.process.passage in (Passage.STRAIGHT, Passage.CURVED)
    if measurement_error and not (brownian or model.noisy):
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
    two_forms = isinstance(model.curve, curves.HazardCurve) and model.curve.has_level_form
    form, noisy = form if two_forms else "rate", measurement_error and brownian
    return replace(
        model, form=form, measurement_error=noisy, stress=stress, factors=factors or LifeFactors()
    )


def wiener_counterpart(model_id: str) -> str:
    """The nearest model that takes any readings, to suggest when another cannot."""
    curve = next((part for part in model_id.split("-") if part in CURVES), "")
    options = ("wiener-" + model_id.partition("-")[2], f"wiener-{curve}-rd", "wiener-rd")
    return "wiener" if "-" not in model_id else next(each for each in options if each in _MODELS)
