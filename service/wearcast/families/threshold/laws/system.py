"""All of a unit's characteristics, joined by a copula. Most systems have only one."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from wearcast.errors import InputError
from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.families.threshold.laws.copulas import COPULAS, INDEPENDENT, Copula
from wearcast.families.threshold.laws.effects import Effect
from wearcast.families.threshold.laws.panel import Panel, Path
from wearcast.families.threshold.laws.parameters import Context, Parameter
from wearcast.numerics.arrays import NUMPY, Array, Floats, Ops, Params

_COPULA = "copula."


@dataclass(frozen=True, eq=False)
class Observations:
    """What was read from several units."""

    panels: tuple[Panel, ...]
    shared: Array | None
    """(characteristic, step, unit): where in each panel the steps that all share are, else −1."""
    _groups: dict[int, list[tuple[Array, Self]]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, units: Sequence[Sequence[Path]]) -> Self:
        """From each unit's paths, one for each characteristic."""
        panels = tuple(Panel.of(paths) for paths in zip(*units, strict=True))
        if len(panels) == 1:
            return cls(panels, None)
        found = [_shared_steps(paths) for paths in units]
        shared = np.full((len(panels), max(each.shape[1] for each in found), len(units)), -1)
        for unit, steps in enumerate(found):
            shared[:, : steps.shape[1], unit] = steps
        return cls(panels, shared if shared.size else None)

    @property
    def units(self) -> int:
        return len(self.panels[0].stress_offset)

    @cached_property
    def steps(self) -> int:
        return sum(panel.steps for panel in self.panels)

    def take(self, units: Array) -> Self:
        shared = None if self.shared is None else self.shared[:, :, units]
        if shared is not None:
            shared = shared[:, : (shared[0] >= 0).sum(axis=0).max()]
            shared = shared if shared.size else None
        return type(self)(tuple(panel.take(units) for panel in self.panels), shared)

    def groups(self, least: int) -> list[tuple[Array, Self]]:
        """Units of like length, by position, in about so many groups that need little padding."""
        count = min(1 << (least - 1).bit_length(), self.units)
        if count not in self._groups:
            order = np.argsort(
                sum(panel.real.sum(axis=0).ravel() for panel in self.panels), kind="stable"
            )
            self._groups[count] = [(at, self.take(at)) for at in np.array_split(order, count)]
        return self._groups[count]

    def aligned(self, index: int, steps: Array) -> Array:
        """An array over one characteristic's steps, cut down to the shared ones."""
        assert self.shared is not None
        rows = np.maximum(self.shared[index], 0)
        if (rows == np.arange(len(rows))[:, None]).all():
            return steps[: len(rows)]
        return steps.transpose(0, 2, 1, 3)[rows, np.arange(self.units)].transpose(0, 2, 1, 3)


def _shared_steps(paths: Sequence[Path]) -> Array:
    spans = [path.times[:-1] + 1j * path.times[1:] for path in paths]
    common = reduce(np.intersect1d, spans)
    return np.array([np.searchsorted(span, common) for span in spans])


@dataclass(frozen=True, eq=False)
class System:
    """With several characteristics, a parameter is named `<characteristic>.<parameter>`."""

    characteristics: tuple[Characteristic, ...]
    copula_name: str = INDEPENDENT
    reading_weight: float = 1.0
    """The power to which a unit's likelihood is raised. Only calibration lowers it."""

    def __post_init__(self) -> None:
        if self.copula_name not in COPULAS:
            name, known = self.copula_name, ", ".join(COPULAS)
            raise InputError(f"There is no copula {name!r}. Choose from: {known}.", "copula")
        if self.dependent and not self.several:
            raise InputError("A copula joins characteristics. With one, leave it out.", "copula")
        self.copula.parameters(len(self.characteristics))
        if self.dependent and any(each.model.noisy for each in self.characteristics):
            raise InputError(
                "A copula joins true increments, which measurement error hides. "
                "Use the independent copula, or a model without measurement error.",
                "copula",
            )

    @property
    def copula(self) -> Copula:
        return COPULAS[self.copula_name]

    @property
    def several(self) -> bool:
        return len(self.characteristics) > 1

    @property
    def dependent(self) -> bool:
        return self.copula_name != INDEPENDENT

    def not_knowing(self, covariates: Collection[str]) -> Self:
        """With an effect that stands in for them."""
        models = (each.model for each in self.characteristics)
        models = (replace(m, effects=(*m.effects, m.factors.unknown(covariates))) for m in models)
        parts = (replace(c, model=m) for c, m in zip(self.characteristics, models, strict=True))
        return replace(self, characteristics=tuple(parts)) if covariates else self

    def label(self, characteristic: Characteristic) -> str:
        """What a message calls it: nothing, when it is the only one."""
        return characteristic.name if self.several else ""

    def prefix(self, characteristic: Characteristic) -> str:
        return f"{characteristic.name}." if self.several else ""

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        found = {
            self.prefix(each) + parameter.name: parameter
            for each in self.characteristics
            for parameter in each.model.parameters
        }
        joining = self.copula.parameters(len(self.characteristics))
        return found | {_COPULA + parameter.name: parameter for parameter in joining}

    @cached_property
    def effects(self) -> tuple[tuple[Characteristic, Effect], ...]:
        """Every unit effect, in the order of the scores."""
        return tuple((c, effect) for c in self.characteristics for effect in c.model.effects)

    def own(self, p: Params, characteristic: Characteristic) -> Params:
        """One characteristic's parameters, under their short names."""
        if not self.several:
            return p
        prefix = self.prefix(characteristic)
        return {each.name: p[prefix + each.name] for each in characteristic.model.parameters}

    def joining(self, p: Params) -> Params:
        """The copula's parameters, under their short names."""
        joining = self.copula.parameters(len(self.characteristics))
        return {each.name: p[_COPULA + each.name] for each in joining}

    def contexts(self, p: Params, xp: Ops = NUMPY) -> Iterator[tuple[str, Parameter, Context]]:
        """Each parameter in turn, with its context. `p` may be filled in along the way."""
        for each in self.characteristics:
            means = {effect.mean_name: effect.target for effect in each.model.effects}
            known: dict[str, Array] = {}
            context = Context(known, each.scale, each.model.path, xp)
            for parameter in each.model.parameters:
                name = self.prefix(each) + parameter.name
                yield name, parameter, context
                known[means.get(parameter.name, parameter.name)] = p[name]
        for parameter in self.copula.parameters(len(self.characteristics)):
            yield _COPULA + parameter.name, parameter, context

    def decode(self, coordinates: Array, xp: Ops = NUMPY) -> dict[str, Array]:
        """The parameters at some coordinates, which have one row for each parameter."""
        p: dict[str, Array] = {}
        for index, (name, parameter, context) in enumerate(self.contexts(p, xp)):
            p[name] = parameter.value(coordinates[index], context)
        return p

    def named(self, coordinates: Floats) -> dict[str, float]:
        return dict(zip(self.parameters, coordinates.tolist(), strict=True))

    def encode(self, p: Params) -> Floats:
        return np.array([each.coordinate(p[name], at) for name, each, at in self.contexts(p)])

    def personalise(self, p: Params, scores: Array, xp: Ops = NUMPY) -> list[dict[str, Array]]:
        """A unit's own parameters for each characteristic, from one row of scores per effect."""
        found, first = [], 0
        for each in self.characteristics:
            last = first + len(each.model.effects)
            found.append(each.model.personalise(self.own(p, each), scores[first:last], xp))
            first = last
        return found

    def log_effect_density(self, p: Params, scores: Array, xp: Ops = NUMPY) -> Array:
        return sum(
            effect.log_density(self.own(p, each), scores[index], xp)
            for index, (each, effect) in enumerate(self.effects)
        )

    def log_likelihood(
        self, p: Params, scores: Array, data: Observations, xp: Ops = NUMPY
    ) -> Array:
        """(node, unit, draw): the density of each unit's levels, given its effects."""
        return self.log_likelihood_at(p, self.personalise(p, scores, xp), data, xp)

    def log_likelihood_at(
        self, p: Params, own: Sequence[Params], data: Observations, xp: Ops = NUMPY
    ) -> Array:
        """The same, from the unit's own parameters for each characteristic."""
        total, uniforms = 0.0, []
        for index, (each, panel) in enumerate(zip(self.characteristics, data.panels, strict=True)):
            law = each.model.predictive(own[index], panel, xp)
            total = total + _sum_steps(law.log_density(panel.changes, xp), panel.observed, xp)
            if self.dependent and data.shared is not None:
                uniforms.append(data.aligned(index, law.cdf(panel.changes, xp)))
        if uniforms and data.shared is not None:
            joint = self.copula.log_density(self.joining(p), uniforms, xp)
            total = total + _sum_steps(joint, data.shared[0][:, None, :, None] >= 0, xp)
        return total


def _sum_steps(terms: Array, real: Array | None, xp: Ops) -> Array:
    return (terms if real is None else xp.where(real, terms, 0.0)).sum(axis=0)
