"""A model document, and a store's list of them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from wearcast.data.temperatures import SYMBOLS
from wearcast.summaries import lifetimes, sensors
from wearcast.summaries.blocks import (
    Block,
    Document,
    Facts,
    Grid,
    digits_to_tell_apart,
    figure,
    fixed,
    measured,
    number,
    percent,
    span,
    titled,
)
from wearcast.summaries.data import cleaning
from wearcast.summaries.trials import selection

_METHODS = {
    "mcmc": "MCMC",
    "mle": "maximum likelihood",
    "defined": "known parameters",
    "em": "expectation-maximisation",
}
# This many changes of pace are listed, which is about a screen of them.
_CHANGES_SHOWN = 20
_TESTS = {"anderson_darling": "Anderson–Darling", "cramer_von_mises": "Cramér–von Mises"}


def catalogue(models: Sequence[Document]) -> Iterator[Block]:
    yield Grid.of(
        "",
        {
            "Name": [model["name"] for model in models],
            "Version": [str(model["version"]) for model in models],
            "Model": [model["model"] for model in models],
            "Method": [model["method"] for model in models],
            "Threshold": [_thresholds(model) for model in models],
            "Units": [f"{model['data']['units']:,}" for model in models],
            "Note": [", ".join(_cautions(model)) for model in models],
        },
    )


def description(model: Document) -> Iterator[Block]:
    yield overview(model)
    if model.get("selection"):
        yield from selection(model["selection"])
    yield from sensors.sensing(model)
    yield from lifetimes.laws(model)
    yield parameters(model)
    yield from sudden_failure(model)
    yield from pace_changes(model)
    if model["method"] != "defined":
        yield quality(model)
    if model.get("units"):
        yield roster(model)
    yield from cleaning(model)


def overview(model: Document) -> Facts:
    data, stress, earlier = model["data"], model["stress"], model.get("prior_from")
    parts = model.get("characteristics") or {model.get("characteristic", ""): model}
    extent = f"{data['units']:,} units"
    if not model.get("lifetimes"):
        extent += f", {data['readings']:,} readings"
    if "failures" in data:
        extent += f", {data['failures']:,} failures"
    if model["simulated"]:
        extent += ", simulated"
    if model.get("until_failure"):
        extent += f"; the {data['readings_used']:,} up to each unit's failure were used"
    return Facts(
        titled(model) if model["version"] else "Not published",
        {
            "About": model.get("description"),
            **{f"Model of {k}" if k else "Model": _part(v, model) for k, v in parts.items()},
            "Covariates": ", ".join(covariate["name"] for covariate in model.get("covariates", ())),
            "Copula": model.get("copula"),
            "Dependence": (model.get("dependence") or {}).get("message"),
            "Stress": stress and _stress(stress),
            "Valid range": _valid_ranges(model),
            "Time in": model["time_unit"],
            "Method": _METHODS[model["method"]],
            "Data": extent if data["units"] else None,
            "Priors": "; ".join(f"{k} ~ {v}" for k, v in model.get("priors", {}).items()),
            "Prior from": earlier and titled(earlier),
            "Published": model.get("published_at"),
        },
    )


def parameters(model: Document) -> Grid:
    rows = list(model["parameters"].values())
    columns = {
        "Parameter": list(model["parameters"]),
        "Estimate": [number(row["estimate"]) for row in rows],
    }
    if model["method"] != "defined":
        columns["SD"] = [number(row["sd"], 3) for row in rows]
        columns["90% interval"] = [span(row["lower"], row["upper"]) for row in rows]
    if model["method"] == "mcmc":
        columns["R-hat"] = [fixed(row["r_hat"], 3) for row in rows]
        columns["ESS"] = [fixed(row["ess"], 0) for row in rows]
        columns["MC error"] = [number(row["mcse"], 2) for row in rows]
    return Grid.of("Parameters", columns, _factors(model))


def _factors(model: Document) -> str:
    """Say what each factor on the life or the hazard is for."""
    if "warning_sensors" in model.get("settings", ()):
        return (
            "A sensor's hazard ratio is from sound to most worn. That of a covariate or of a "
            "condition's mean is for one standard deviation of it."
        )
    is_against_mean = model.get("method") == "em"
    meanings = "; ".join(
        f"a level of {c['name']} against {'their mean' if is_against_mean else c['levels'][0]}"
        if "levels" in c
        else f"{number(c['sd'])} more of {c['name']}"
        for c in model.get("covariates", ())
    )
    return f"A life factor multiplies the life, for: {meanings}." if meanings else ""


def sudden_failure(model: Document) -> Iterator[Grid]:
    if hazard := model.get("sudden_failure"):
        method = "defined" if model["method"] == "defined" else "mle"  # it has no chains
        table = parameters({"parameters": hazard["parameters"], "method": method})
        source = f", learned from {hazard['failures']:,} failure(s)" if hazard["failures"] else ""
        note = f"A Weibull hazard in the age{source}. Answers allow for it beside wear."
        yield replace(table, title="Sudden failure", note=note)


def pace_changes(model: Document) -> Iterator[Grid]:
    if changed := (model.get("pace_changes") or {}).get("units"):
        shown = changed[:_CHANGES_SHOWN]
        columns = {
            "Unit": [str(unit["id"]) for unit in shown],
            "Characteristic": [unit["characteristic"] or "" for unit in shown],
            "Since age": [number(unit["time"]) for unit in shown],
            "Times as fast": [number(unit["factor"], 2) for unit in shown],
        }
        count = model["pace_changes"]["count"]
        note = f"These are the earliest of {count:,}." if count > len(shown) else ""
        yield Grid.of("Changes of pace", columns, note)


def quality(model: Document) -> Facts:
    diagnostics, criteria = model["diagnostics"], model["criteria"]
    items: dict[str, str | None] = {"Converged": "yes" if diagnostics["converged"] else "NO"}
    if model["method"] == "mcmc":
        items |= {
            "Largest R-hat": fixed(diagnostics["max_r_hat"], 3),
            "Smallest ESS": fixed(diagnostics["min_ess"], 0),
            "Divergences": fixed(diagnostics["divergences"], 0),
            "DIC": f"{fixed(criteria['dic'], 1)} (p_D {fixed(criteria['p_dic'], 1)})",
        }
        if "elpd" in criteria:
            elpd, error = fixed(criteria["elpd"], 1), fixed(criteria.get("elpd_se"), 1)
            items["ELPD"] = f"{elpd} (SE {error}), leaving out one unit at a time"
    else:
        names = {"log_likelihood": "Log-likelihood", "aic": "AIC", "bic": "BIC"}
        items |= {name: fixed(criteria[key], 3) for key, name in names.items() if key in criteria}
    items["Held-out units"] = (held_out := model.get("held_out")) and _held_out(held_out)
    items["Calibration"] = (summary := model.get("calibration")) and _calibration(summary)
    for test in (model.get("goodness_of_fit") or {}).get("tests", ()):
        name = ", ".join(filter(None, (_TESTS[test["test"]], test["characteristic"])))
        items[name] = f"{number(test['statistic'], 3)} (bootstrap p {number(test['p_value'], 2)})"
    return Facts("Quality of the fit", items)


def _held_out(summary: Document) -> str:
    if not summary["score_by_age_alone"]:
        failed = f"{summary['failures']:,} of {summary['units']:,} failed"
        return f"{failed}, which is too few to judge it by"
    line = (
        f"its 90% intervals held {percent(summary['coverage'])} of the lives of "
        f"{summary['units']:,} units"
    )
    ratio = summary["score"] / summary["score_by_age_alone"]
    if round(ratio, 2) == 1:
        return f"{line}, and scored the same as age alone"
    verdict = "better" if ratio < 1 else "worse"
    return f"{line}, and scored {abs(1 - ratio):.0%} {verdict} than age alone"


def _calibration(summary: Document) -> str:
    correction = (
        f"widened {figure(summary['widening'])} times, and spread by {figure(summary['spread'])}"
    )
    if (summary["widening"], summary["spread"]) == (1, 0):
        correction = "the intervals needed no widening"
    if (weight := summary.get("reading_weight", 1)) < 1:
        correction += f", with a unit's readings at {percent(weight)} of their weight"
    if not summary["predictions"]:
        return f"{correction}, with no held-out lives to measure it by"
    return (
        f"{correction}; 90% intervals held {percent(summary['coverage_before'])} of "
        f"{summary['predictions']:,} held-out lives before, and "
        f"{percent(summary['coverage_after'])} after"
    )


def roster(model: Document) -> Grid:
    units = model["units"]
    columns = {"Unit": [str(unit["id"]) for unit in units]}
    if "failure_mode" in units[0]:
        columns["Age"] = [number(unit["age"]) for unit in units]
        columns["Failed"] = ["yes" if unit["failed"] else "no" for unit in units]
        columns["Mode"] = [str(unit["failure_mode"]) for unit in units]
    for name in dict.fromkeys(name for unit in units for name in unit["effects"]):
        effects = (unit["effects"].get(name) for unit in units)
        columns[f"{name} ± SD"] = [
            f"{number(e['estimate'])} ± {number(e['sd'], 2)}" if e else "" for e in effects
        ]
    for name in model.get("characteristics") or [""]:
        shapes = (shape_of(unit, name) for unit in units)
        columns[f"Rate shape of {name}" if name else "Rate shape"] = [
            f"{s['label']} ({percent(s['probabilities'][s['label']])})" if s else "" for s in shapes
        ]
    return Grid.of("Units", columns)


def shape_of(unit: Document, characteristic: str) -> Document | None:
    """Return the rate shape of one of a model document's `units`."""
    shape: Document | None = unit.get("characteristics", {}).get(characteristic, unit)["rate_shape"]
    return shape


def _part(part: Document, model: Document) -> str:
    if part.get("lifetimes"):
        return f"lifetimes, {part['model']}"
    if "settings" in part:
        return f"{part['model']}, {sensors.settings(part['settings'])}"
    extras = ["level form"] if part["form"] == "level" else []
    if part["measurement_error"]:
        extras.append("with measurement error")
    limit = measured(figure(part["threshold"]), model["value_unit"])
    if relative := part.get("relative_threshold"):
        limit = f"{figure(relative)} times its initial value"
    start = part["start"]["value"]
    start = number(start, digits_to_tell_apart([start, part["threshold"]]))
    path = f"{part['direction']} from {start} to a threshold of {limit}"
    return ", ".join([part["model"], *extras, path])


def _stress(stress: Document) -> str:
    scale = f" {SYMBOLS[stress['unit']]}" if stress.get("unit") else ""
    use = "no use condition" if stress["use"] is None else f"used at {figure(stress['use'])}"
    return f"{stress['link']} link, tested at {span(*stress['range'])}{scale}, {use}"


def _valid_ranges(model: Document) -> str:
    ranges = model.get("valid_ranges") or {"": model.get("valid_range")}
    return ", ".join(f"{name} {span(*ends)}".strip() for name, ends in ranges.items() if ends)


def _thresholds(model: Document) -> str:
    limits = (model.get("thresholds") or {"": model["threshold"]}).values()
    return (
        "none" if None in limits else measured(", ".join(map(figure, limits)), model["value_unit"])
    )


def _cautions(model: Document) -> list[str]:
    cautions = ["simulated"] if model["simulated"] else []
    if not model["diagnostics"]["converged"]:
        cautions.append("not converged")
    return cautions
