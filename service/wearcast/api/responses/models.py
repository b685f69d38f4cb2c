"""Model documents."""

from marshmallow import fields

from wearcast.api.responses.common import (
    Measured,
    ModelVersionSchema,
    Open,
    Thresholds,
    by_name,
    described,
    one_of,
    rows,
)


class ParameterSchema(Open):
    estimate = fields.Float(**described("The posterior mean, or the maximum.", null=True))
    sd = fields.Float(**described("Its standard deviation or standard error.", null=True))
    lower = fields.Float(**described("The lower end of its interval.", null=True))
    upper = fields.Float(**described("The upper end.", null=True))


class TrainingDataSchema(Open):
    units = fields.Integer(**described("How many units it was fitted to."))
    readings = fields.Integer(**described("How many readings."))


class DiagnosticsSchema(Open):
    converged = fields.Boolean(**described("Whether the fit can be trusted."))
    max_r_hat = fields.Float(**described("Under MCMC, the worst R-hat.", null=True))
    min_ess = fields.Float(**described("Under MCMC, the least effective sample size.", null=True))
    divergences = fields.Integer(**described("Under MCMC, the divergent transitions.", null=True))


class ModelSchema(ModelVersionSchema, Measured, Thresholds):
    model = fields.String(**described("The model's id, such as `ig-hjorth-re`."))
    method = one_of(
        ("mcmc", "mle", "defined", "em"), "How it was fitted. Paths of sensors are `em`."
    )
    form = one_of(("rate", "level"), "Whether the curve gives the rate or the level.")
    direction = fields.String(**described("`rising` or `falling`; null with several.", null=True))
    characteristics = by_name(fields.Dict(), "With several: each one's model.", always=False)
    copula = fields.String(**described("With several: how they are joined.", always=False))
    relative_threshold = fields.Float(
        **described("If set, `threshold` is a typical unit's.", null=True)
    )
    valid_range = fields.List(
        fields.Float(), **described("Readings outside it are ignored.", null=True, always=False)
    )
    valid_ranges = by_name(
        fields.List(fields.Float()), "The valid range by characteristic, if several.", always=False
    )
    ignored_readings = fields.List(
        fields.Dict(), **described("The first 1,000 that the fit left out, by unit.", always=False)
    )
    events = fields.List(
        fields.Dict(), **described("The first 1,000 events that the fit followed.", always=False)
    )
    covariates = fields.List(
        fields.Dict(), **described("Each one's levels or range.", always=False)
    )
    sudden_failure = fields.Dict(
        **described(
            "The count of such failures, and the hazard's parameters.", null=True, always=False
        )
    )
    pace_changes = fields.Dict(
        **described(
            "The `count` of changes of pace in its fleet, and the `units` that had them. It is "
            "null if the model does not allow for a change.",
            null=True,
            always=False,
        )
    )
    sensors = fields.List(
        fields.String(),
        **described("Run to failure: the sensors that the model uses.", always=False),
    )
    dropped_sensors = by_name(
        fields.String(), "The sensors that it does not use, with reasons.", always=False
    )
    conditions = fields.List(
        fields.String(), **described("Its operating conditions.", always=False)
    )
    regimes = fields.List(fields.Dict(), **described("Each one's share and ranges.", always=False))
    indices = fields.List(fields.Dict(), **described("How each moves the sensors.", always=False))
    failure_modes = fields.List(
        fields.Dict(),
        **described(
            "Each one's share, median life and sensors, or its name and law.", always=False
        ),
    )
    lifetimes = fields.Boolean(**described("True if it learned from lifetimes.", always=False))
    observed = fields.List(
        fields.Dict(),
        **described("Lifetimes: the failed share by age, with no law assumed.", always=False),
    )
    settings = fields.Dict(**described("What cross-validation chose.", always=False))
    stress = fields.Dict(**described("The link, tested range and use condition.", null=True))
    description = fields.String(**described("As given when it was fitted.", null=True))
    simulated = fields.Boolean(**described("Whether it was fitted to simulated data."))
    published_at = fields.String(**described("When this version was published."))
    data = fields.Nested(TrainingDataSchema, **described("What it was fitted to."))
    parameters = by_name(fields.Nested(ParameterSchema), "In the data's own units.")
    criteria = fields.Dict(
        **described("`log_likelihood`, `aic` and `bic`, or under MCMC `dic`, `p_dic` and `elpd`.")
    )
    held_out = fields.Dict(
        **described(
            "How it predicted its own units when each was held out: the coverage of its 90 % "
            "intervals, and their score beside that of age alone. Lower scores are better.",
            null=True,
            always=False,
        )
    )
    calibration = fields.Dict(
        **described(
            "The correction of its intervals, and how they covered.", null=True, always=False
        )
    )
    diagnostics = fields.Nested(DiagnosticsSchema, **described("How the fit went."))
    units = fields.List(
        fields.Dict(), **described("Each training unit's effects and rate shape.", always=False)
    )
    example = fields.Dict(**described("A `unit` to try in a request.", always=False))


class ListedModelSchema(ModelSchema):
    versions = fields.List(fields.Integer(), **described("The versions that can be pinned."))


class ModelListSchema(Open):
    models = rows(ListedModelSchema, "The newest version of each, without its `units`.")
