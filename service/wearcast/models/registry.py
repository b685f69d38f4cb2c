"""The catalogue. A model's id is `<process>[-<curve>][-<effect>...]`."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import product

from wearcast.errors import InputError
from wearcast.models import curves, processes
from wearcast.models.effects import Effect, Factor, NormalEffect, PositiveEffect
from wearcast.models.model import BEND, NOISE, SIZE, SPEED, Form, Model
from wearcast.models.processes import GammaProcess, IgProcess, Passage, Process, WienerProcess
from wearcast.models.stress import Stress
from wearcast.numerics.distributions import Gamma, InverseGaussian, PositiveNormal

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


@dataclass(frozen=True)
class _Family:
    on_time_scale: Process
    around_curve: Process | None
    published: dict[str, tuple[Process, Effect]] = field(default_factory=dict)
    """The papers' effects on a time scale. Each comes with its own variant of the process."""
    logarithmic: bool = False


_RANDOM_SCALE = PositiveEffect("inverse_scale", Gamma)
_WIENER = _Family(
    WienerProcess(), processes.WienerAroundCurve(), {"rd": (WienerProcess(), NormalEffect("drift"))}
)
_FAMILIES = {
    "ig": _Family(
        IgProcess(),
        processes.IgAroundCurve(),
        {
            "rd": (IgProcess(tie=3), PositiveEffect("drift", PositiveNormal, reciprocal=True)),
            "rv": (IgProcess(), PositiveEffect("precision", Gamma)),
            "rdv": (IgProcess(tie=2), PositiveEffect("drift", PositiveNormal)),
        },
    ),
    "gamma": _Family(
        GammaProcess(),
        processes.GammaAroundCurve(),
        {
            "re": (GammaProcess(), _RANDOM_SCALE),
            "rv": (GammaProcess(tie=1), _RANDOM_SCALE),
            "rm": (GammaProcess(tie=2), _RANDOM_SCALE),
        },
    ),
    "wiener": _WIENER,
    "gbm": replace(_WIENER, logarithmic=True),
    "lognormal": _Family(processes.LogNormalSteps(), None),
}

_Choices = dict[str, tuple[Effect, ...]]
_SPEED: _Choices = {"": (), "speed": (Factor(SPEED),)}


def _compositions(
    family: _Family, curve: curves.Curve
) -> Iterator[tuple[tuple[str, ...], Process, tuple[Effect, ...]]]:
    """Every set of effects that suits a curve: at most one for pace, and one for anything else."""
    process, paces, others = family.on_time_scale, _SPEED, _Choices({"": ()})
    if isinstance(curve, curves.HazardCurve):
        if family.around_curve is None:
            return
        process = family.around_curve
        others["re"] = (PositiveEffect(curve.shape_parameter, Gamma),)
    elif family.around_curve is not None:
        paces = {**_SPEED, "drift": (Factor(SIZE),)}
        others["volatility"] = (Factor(NOISE),)
        if curve.shape_parameter:
            others["shape"] = (Factor(BEND),)
        for name, (variant, effect) in family.published.items():
            yield (name,), variant, (effect,)
    for pace, other in product(paces, others):
        yield (pace, other), process, paces[pace] + others[other]


def _catalogue() -> Iterator[Model]:
    for (family_name, family), (curve_name, curve) in product(_FAMILIES.items(), CURVES.items()):
        for names, process, effects in _compositions(family, curve):
            model_id = "-".join(filter(None, (family_name, curve_name, *names)))
            yield Model(model_id, process, curve, effects, family.logarithmic)
    for name, law in (("rate-ig", InverseGaussian), ("rate-gamma", Gamma)):
        yield Model(name, processes.RandomRate(), CURVES[""], (PositiveEffect("rate", law),))


_MODELS = {model.id: model for model in _catalogue()}
MODEL_IDS = tuple(_MODELS)


def build_model(
    model_id: str,
    form: Form = "rate",
    measurement_error: bool = False,
    stress: Stress | None = None,
) -> Model:
    """The model with this id. A curve that has one form only takes it whatever `form` says."""
    if model_id not in _MODELS:
        near = ", ".join(get_close_matches(model_id, MODEL_IDS)) or "ig-power, wiener-power-speed"
        raise InputError(
            f"There is no model {model_id!r}. An id is <process>[-<curve>][-<effect>], with a "
            f"process from {', '.join(_FAMILIES)}. Try: {near}.",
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
    if stress and model.process.whole_steps:
        raise InputError(
            f"A faster clock does not make {model_id} wear faster, so it cannot describe an "
            "accelerated test. Try ig-power or wiener-power.",
            "model",
        )
    two_forms = isinstance(model.curve, curves.HazardCurve) and model.curve.has_level_form
    return replace(
        model,
        form=form if two_forms else "rate",
        measurement_error=measurement_error and brownian,
        stress=stress,
    )


def wiener_counterpart(model_id: str) -> str:
    """The nearest model that takes any readings, to suggest when another cannot."""
    curve = next((part for part in model_id.split("-") if part in CURVES), "")
    options = ("wiener-" + model_id.partition("-")[2], f"wiener-{curve}-rd", "wiener-rd")
    return "wiener" if "-" not in model_id else next(each for each in options if each in _MODELS)
