"""All of a unit's characteristics, joined by a copula, and the likelihood of their readings.

Given a unit's effects, the log-likelihood adds up over the steps between its readings:

    Σ over characteristics and steps of ln f(change)  +  Σ over shared steps of ln c(u₁, u₂, …)

Here f is the density of a change given the readings before it, u is its distribution function
there, and c is the copula's density. A step is shared if every characteristic was read at both of
its ends. Most systems have only one characteristic, and so no copula.

In the formulas `p` holds the fleet's parameters by name, and `xp` the array functions of NumPy or
of PyTensor. Arrays broadcast over the axes (time, node, unit, draw), where a node is one value of a
unit's effects and a draw one value of the parameters.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import NamedTuple, Self

import numpy as np

from wearcast.errors import InputError
from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.families.threshold.laws.copulas import COPULAS, INDEPENDENT, Copula
from wearcast.families.threshold.laws.effects import Effect
from wearcast.families.threshold.laws.head_start import ScoreOfHeadStart
from wearcast.families.threshold.laws.panel import Panel, Path
from wearcast.families.threshold.laws.parameters import Context, Parameter
from wearcast.numerics.arrays import NUMPY, Array, Floats, Ops, Params

# The full name of each of the copula's parameters begins with this.
COPULA_PREFIX = "copula."


class Unknowns(NamedTuple):
    """What a unit's record leaves out."""

    covariates: tuple[str, ...] = ()
    age: bool = False


@dataclass(frozen=True, eq=False)
class Observations:
    """The readings of several units, as one panel for each characteristic."""

    panels: tuple[Panel, ...]
    shared: Array | None
    """The (characteristic, shared step, unit) row of each shared step in its panel.

    A unit with fewer shared steps than the others is padded with −1. With none at all, it is None.
    """
    _groups: dict[int, list[tuple[Array, Self]]] = field(default_factory=dict, init=False)
    """The results of `groups` so far, by their number of groups."""

    @classmethod
    def of(cls, units: Sequence[Sequence[Path]]) -> Self:
        """Build the panels from each unit's paths, of which it has one for each characteristic."""
        panels = tuple(Panel.of(paths) for paths in zip(*units, strict=True))
        if len(panels) == 1:
            return cls(panels, shared=None)
        rows_by_unit = [_rows_of_shared_steps(paths) for paths in units]
        most_shared = max(rows.shape[1] for rows in rows_by_unit)
        shared = np.full((len(panels), most_shared, len(units)), -1)
        for unit, rows in enumerate(rows_by_unit):
            shared[:, : rows.shape[1], unit] = rows
        return cls(panels, shared if most_shared else None)

    @property
    def units(self) -> int:
        return len(self.panels[0].stress_offset)

    @cached_property
    def steps(self) -> int:
        """The number of steps that a unit has with its padding, over all the characteristics."""
        return sum(panel.steps for panel in self.panels)

    def take(self, units: Array) -> Self:
        """Return the observations of the units at these positions."""
        panels = tuple(panel.take(units) for panel in self.panels)
        if self.shared is None:
            return type(self)(panels, shared=None)
        shared = self.shared[:, :, units]
        most_shared = (shared[0] >= 0).sum(axis=0).max()
        return type(self)(panels, shared[:, :most_shared] if most_shared else None)

    def groups(self, least: int) -> list[tuple[Array, Self]]:
        """Split the units into groups of like length, which need little padding.

        Each group is its units' positions and their observations. Their number is `least`, rounded
        up to a power of two so that few splits are cached, but no more than there are units.
        """
        count = min(2 ** (least - 1).bit_length(), self.units)
        if count not in self._groups:
            lengths = sum(panel.real.sum(axis=0).ravel() for panel in self.panels)
            by_length = np.argsort(lengths, kind="stable")
            self._groups[count] = [
                (positions, self.take(positions)) for positions in np.array_split(by_length, count)
            ]
        return self._groups[count]

    def aligned(self, index: int, steps: Array) -> Array:
        """Cut an array over the steps of characteristic number `index` down to the shared steps."""
        assert self.shared is not None
        rows = np.maximum(self.shared[index], 0)
        if (rows == np.arange(len(rows))[:, None]).all():  # A slice is much cheaper, if it will do.
            return steps[: len(rows)]
        return steps.transpose(0, 2, 1, 3)[rows, np.arange(self.units)].transpose(0, 2, 1, 3)


def _rows_of_shared_steps(paths: Sequence[Path]) -> Array:
    """Return the (characteristic, shared step) position of each shared step in one unit's paths."""
    # A step's two ends are packed into a complex number, which NumPy can sort and compare as one.
    steps_by_path = [path.times[:-1] + 1j * path.times[1:] for path in paths]
    shared = reduce(np.intersect1d, steps_by_path)
    return np.array([np.searchsorted(steps, shared) for steps in steps_by_path])


@dataclass(frozen=True, eq=False)
class System:
    """With several characteristics, a parameter's full name is `<characteristic>.<parameter>`."""

    characteristics: tuple[Characteristic, ...]
    copula_name: str = INDEPENDENT
    reading_weight: float = 1.0
    """The power to which a unit's likelihood is raised. Only calibration lowers it."""

    def __post_init__(self) -> None:
        if self.copula_name not in COPULAS:
            raise InputError(
                f"There is no copula {self.copula_name!r}. Choose from: {', '.join(COPULAS)}.",
                "copula",
            )
        if self.dependent and not self.several:
            raise InputError("A copula joins characteristics. With one, leave it out.", "copula")
        self._copula_parameters()  # This refuses a copula that cannot join so many.
        if self.dependent and any(part.model.noisy for part in self.characteristics):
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

    def not_knowing(self, unknowns: Unknowns) -> Self:
        """Return the system with effects that stand in for what is not known of a unit."""
        if not any(unknowns):
            return self
        characteristics = []
        for part in self.characteristics:
            effects = part.model.effects
            if unknowns.covariates:
                effects += (part.model.factors.unknown(unknowns.covariates),)
            if unknowns.age and part.model.depends_on_age:
                effects += (ScoreOfHeadStart(),)
            characteristics.append(replace(part, model=replace(part.model, effects=effects)))
        return replace(self, characteristics=tuple(characteristics))

    # Naming parameters

    def label(self, characteristic: Characteristic) -> str:
        """Return what a message calls a characteristic, which is nothing if it is the only one."""
        return characteristic.name if self.several else ""

    def prefix(self, characteristic: Characteristic) -> str:
        """Return what the full names of a characteristic's parameters begin with."""
        return f"{characteristic.name}." if self.several else ""

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Every parameter by its full name, in the order of the coordinates."""
        parameters = {
            self.prefix(part) + parameter.name: parameter
            for part in self.characteristics
            for parameter in part.model.parameters
        }
        for parameter in self._copula_parameters():
            parameters[COPULA_PREFIX + parameter.name] = parameter
        return parameters

    @cached_property
    def effects(self) -> tuple[tuple[Characteristic, Effect], ...]:
        """Every unit effect with its characteristic, in the order of the scores."""
        return tuple(
            (part, effect) for part in self.characteristics for effect in part.model.effects
        )

    def own(self, p: Params, characteristic: Characteristic) -> Params:
        """Return one characteristic's parameters, under their short names."""
        if not self.several:
            return p
        prefix = self.prefix(characteristic)
        parameters = characteristic.model.parameters
        return {parameter.name: p[prefix + parameter.name] for parameter in parameters}

    def joining(self, p: Params) -> Params:
        """Return the copula's parameters, under their short names."""
        parameters = self._copula_parameters()
        return {parameter.name: p[COPULA_PREFIX + parameter.name] for parameter in parameters}

    def _copula_parameters(self) -> tuple[Parameter, ...]:
        return self.copula.parameters(len(self.characteristics))

    # Going between parameters and the unit-free coordinates in which they are fitted

    def contexts(self, p: Params, xp: Ops = NUMPY) -> Iterator[tuple[str, Parameter, Context]]:
        """Yield each parameter with its full name and the context that gives its typical value.

        A parameter is read from `p` only after it has been yielded, so the caller may fill `p` in
        along the way.
        """
        for part in self.characteristics:
            # Where a parameter differs between units, later ones consult its mean in its place.
            targets = {effect.mean_name: effect.target for effect in part.model.effects}
            known: dict[str, Array] = {}
            context = Context(known=known, scale=part.scale, path=part.model.path, xp=xp)
            for parameter in part.model.parameters:
                name = self.prefix(part) + parameter.name
                yield name, parameter, context
                known[targets.get(parameter.name, parameter.name)] = p[name]
        for parameter in self._copula_parameters():  # These need only `xp`, so any context will do.
            yield COPULA_PREFIX + parameter.name, parameter, context

    def decode(self, coordinates: Array, xp: Ops = NUMPY) -> dict[str, Array]:
        """Return the parameters at these coordinates, which have a row for each parameter."""
        p: dict[str, Array] = {}
        for index, (name, parameter, context) in enumerate(self.contexts(p, xp)):
            p[name] = parameter.value(coordinates[index], context)
        return p

    def encode(self, p: Params) -> Floats:
        """Return the coordinates of these parameters. This is the inverse of `decode`."""
        return np.array(
            [
                parameter.coordinate(p[name], context)
                for name, parameter, context in self.contexts(p)
            ]
        )

    def coordinates_by_name(self, coordinates: Floats) -> dict[str, float]:
        return dict(zip(self.parameters, coordinates.tolist(), strict=True))

    # Densities

    def personalise(self, p: Params, scores: Array, xp: Ops = NUMPY) -> list[dict[str, Array]]:
        """Return a unit's own parameters for each characteristic, from a score for each effect."""
        unit_parameters = []
        first = 0
        for part in self.characteristics:
            end = first + len(part.model.effects)
            unit_parameters.append(part.model.personalise(self.own(p, part), scores[first:end], xp))
            first = end
        return unit_parameters

    def log_effect_density(self, p: Params, scores: Array, xp: Ops = NUMPY) -> Array:
        """Return the log density of a unit's scores across the fleet."""
        return sum(
            effect.log_density(self.own(p, part), scores[index], xp)
            for index, (part, effect) in enumerate(self.effects)
        )

    def log_likelihood(
        self, p: Params, scores: Array, data: Observations, xp: Ops = NUMPY
    ) -> Array:
        """Return the (node, unit, draw) log density of each unit's levels, given its scores."""
        return self.log_likelihood_at(p, self.personalise(p, scores, xp), data, xp)

    def log_likelihood_at(
        self, p: Params, unit_parameters: Sequence[Params], data: Observations, xp: Ops = NUMPY
    ) -> Array:
        """Return that log density, given the units' own parameters for each characteristic."""
        shared = data.shared if self.dependent else None
        total = 0.0
        uniforms = []
        for index, (part, panel) in enumerate(zip(self.characteristics, data.panels, strict=True)):
            law = part.model.predictive(unit_parameters[index], panel, xp)
            total = total + _sum_real_steps(law.log_density(panel.changes, xp), panel.observed, xp)
            if shared is not None:
                uniforms.append(data.aligned(index, law.cdf(panel.changes, xp)))
        if shared is not None:
            of_copula = self.copula.log_density(self.joining(p), uniforms, xp)
            total = total + _sum_real_steps(of_copula, shared[0][:, None, :, None] >= 0, xp)
        return total


def _sum_real_steps(terms: Array, real: Array | None, xp: Ops) -> Array:
    """Sum over time, without the padding. `real` is None if there is no padding."""
    return (terms if real is None else xp.where(real, terms, 0.0)).sum(axis=0)
