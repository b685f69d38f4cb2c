"""What the commands that fit models have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, get_args

import click

from wearcast.cli.options import (
    ROLES,
    Decorator,
    by_name,
    covariate_option,
    data_argument,
    gathered,
    keep_outliers_option,
    role_options,
)
from wearcast.data.files.options import ReadOptions
from wearcast.data.files.reading import read_fleet
from wearcast.data.findings import for_fitting
from wearcast.data.units import Direction, Fleet
from wearcast.errors import InputError
from wearcast.estimation.options import AUTO, FitOptions, Method, Progress
from wearcast.families.threshold.laws.copulas import COPULAS
from wearcast.families.threshold.laws.model import Form
from wearcast.prognosis.stress import LINKS
from wearcast.store import open_store

ByName = Mapping[str | None, Any]

threshold_option = by_name(
    "--threshold",
    kind=float,
    metavar="[C=]W",
    help="The value at which a unit has failed. Here and below, C= gives an option for "
    "characteristic C alone, as in wear=10.",
)
_ONE_MODEL = (
    role_options,
    by_name(
        "--relative-threshold",
        kind=float,
        metavar="[C=]X",
        help="The threshold as a multiple of each unit's initial value, such as 0.8.",
    ),
    by_name(
        "--model",
        kind=str,
        metavar="[C=]ID|auto",
        help="The degradation model, such as ig-power, or with --lifetimes the law: weibull, "
        "lognormal, loglogistic or exponential. The default, auto, chooses one from the data.",
    ),
    click.option(
        "--copula",
        type=click.Choice(COPULAS),
        help="How several characteristics depend on each other. By default chosen from the data.",
    ),
    click.option(
        "--until-failure/--whole-paths",
        default=None,
        help="Leave out, or keep, the readings after a unit's failure. By default --model auto"
        " decides, and a named model keeps them.",
    ),
    click.option(
        "--pace-changes/--no-pace-changes",
        default=None,
        help="Allow for a unit's beginning to wear faster, and learn from the fleet how often that"
        " happens. By default only --model auto does.",
    ),
    click.option(
        "--calibrate/--no-calibrate",
        default=None,
        help="Correct the intervals by how well held-out units were predicted. By default only"
        " --model auto does.",
    ),
    by_name(
        "--prior",
        "priors",
        kind=str,
        metavar="NAME=LAW",
        help="A prior for one parameter, such as 'drift=normal(2, 0.3)', or with --lifetimes a "
        "known shape, such as shape=2. Repeatable.",
    ),
    click.option(
        "--prior-from",
        metavar="NAME[:VERSION]",
        help="Take the priors from this stored model of similar units.",
    ),
)


@dataclass(frozen=True)
class Training:
    """This holds the table to learn from, and the options as they were typed."""

    data: Sequence[str]
    characteristic: Sequence[str]
    given: Mapping[str, Any]

    def with_earlier(self, store: str | None) -> "Training":
        """Return a copy that holds the model which `--prior-from` names, in place of its name."""
        if not self.given.get("prior_from"):
            return self
        name, _, version = self.given["prior_from"].partition(":")
        if version and not version.isdecimal():
            raise InputError(f"{version!r} is not a version. Give a number.", "prior_from")
        earlier = open_store(store).load(name, int(version) if version else None)
        return replace(self, given={**self.given, "prior_from": earlier})

    def read(self, reading: ReadOptions) -> Fleet:
        roles = {name: self.given[name] for name in ROLES if name in self.given}
        if earlier := self.given.get("prior_from"):
            reading = earlier.inputs.read_options(reading)
        return for_fitting(read_fleet(self.data, replace(reading, **roles)), self.characteristic)

    def options(self, fleet: Fleet, progress: Progress, **more: Any) -> FitOptions:
        given = dict(self.given)
        given["model"] = for_each(given.get("model", {}), fleet) or AUTO
        for name in ("start_value", "direction", "relative_threshold", "valid_range"):
            given[name] = for_each(given.get(name, {}), fleet)
        if None in given.get("priors", {}):
            raise InputError("Name the parameter, as in --prior 'drift=normal(2, 0.3)'.")
        given["prior_from"] = given.get("prior_from") or None
        return FitOptions(progress=progress, **given, **more)


def for_each(given: ByName, fleet: Fleet) -> Any:
    """Return one value for all the characteristics, or a value for each by name."""
    named = {name: value for name, value in given.items() if name}
    if not named:
        return given.get(None)
    return dict.fromkeys(fleet.characteristics if None in given else (), given.get(None)) | named


def _ranges(
    ctx: click.Context, option: click.Parameter, given: Sequence[tuple[str, str]]
) -> ByName:
    ranges = {}
    for first, high in given:
        name, _, low = first.rpartition("=")
        ranges[name.strip() or None] = [click.FLOAT(end, option, ctx) for end in (low, high)]
    return ranges


def training_options(one_model: bool = True) -> Decorator:
    return gathered(
        "training",
        lambda data, characteristic, **given: Training(data, characteristic, given),
        data_argument(),
        *(_ONE_MODEL if one_model else ()),
        covariate_option,
        click.option(
            "--method",
            type=click.Choice(get_args(Method)),
            default=FitOptions.method,
            help="Sample the posterior (mcmc, the default), or maximise the likelihood (mle).",
        ),
        click.option(
            "--form",
            type=click.Choice(get_args(Form)),
            default=FitOptions.form,
            help="For a curve such as hjorth, whether it gives the rate of wear (the default) or, "
            "as in the papers, its level.",
        ),
        click.option(
            "--characteristic",
            multiple=True,
            metavar="C",
            help="Use only this characteristic (measured quantity) of DATA. Repeatable.",
        ),
        click.option(
            "--measurement-error",
            is_flag=True,
            help="Allow for noise in the readings, apart from the wear itself.",
        ),
        by_name(
            "--start-value",
            kind=float,
            metavar="[C=]X",
            help="The value that every unit had at time 0.",
        ),
        by_name(
            "--direction",
            kind=click.Choice(get_args(Direction)),
            metavar="[C=]rising|falling",
            help="Whether values rise or fall towards failure. By default judged from the "
            "readings.",
        ),
        click.option(
            "--valid-range",
            nargs=2,
            multiple=True,
            callback=_ranges,
            metavar="[C=]LOW HIGH",
            help="Ignore readings outside this range, in the fit and in later predictions.",
        ),
        keep_outliers_option,
        click.option(
            "--stress-link",
            type=click.Choice(LINKS),
            help="How stress speeds up wear in an accelerated test.",
        ),
        click.option(
            "--use-stress",
            type=float,
            metavar="S",
            help="The stress in normal service, at which lives are predicted.",
        ),
        _count("seed", "The random seed. The same seed gives the same result."),
        _count("draws", "How many posterior draws each chain makes."),
        _count("chains", "How many MCMC chains to run."),
    )


def _count(name: str, help: str) -> Decorator:
    default = getattr(FitOptions, name)
    return click.option(f"--{name}", default=default, show_default=True, metavar="N", help=help)
