"""Models tried against each other."""

from collections.abc import Iterator

from wearcast.summaries.blocks import Block, Document, Facts, Grid, fixed

# This many candidates are shown, which is enough to see how close the choice was.
_CANDIDATES_SHOWN = 5
_VARIANTS = {"measurement_error": "measurement error", "until_failure": "readings until failure"}


def selection(account: Document) -> Iterator[Block]:
    """Show what `auto` chose, and the candidates that came closest."""
    for name, choice in (account.get("characteristics") or {"": account}).items():
        if not choice:
            continue
        best = [row for row in choice["candidates"] if "error" not in row][:_CANDIDATES_SHOWN]
        yield Facts(
            f"Why this model of {name}" if name else "Why this model", {}, choice["message"]
        )
        yield Grid.of(
            "",
            {
                "Leading candidates": [row["model"] for row in best],
                "Interval score": [
                    fixed(row["score"], 3) for row in best if row["score"] is not None
                ],
                "AIC": [fixed(row["aic"], 1) for row in best if row["score"] is None],
                "With": [", ".join(v for k, v in _VARIANTS.items() if row.get(k)) for row in best],
            },
        )


def comparison(result: Document) -> Iterator[Block]:
    several = len(result["groups"]) > 1
    for position, group in enumerate(result["groups"], 1):
        rows, title = group["rows"], f"Group {position}" if several else "Models, best first"
        columns = {
            "Model": [row["model"] for row in rows],
            "Copula": [row["copula"] or "" for row in rows],
            "ELPD": [fixed(row["elpd"], 1) for row in rows],
            "Behind ± SE": [
                f"{fixed(abs(row['elpd_diff']), 1)} ± {fixed(row['elpd_diff_se'], 1)}"
                if row["elpd_diff"]
                else ""
                for row in rows
            ],
        }
        names = {"dic": "DIC", "p_dic": "p_D", "log_likelihood": "Log-lik.", "aic": "AIC"}
        for key, name in (names | {"bic": "BIC"}).items():
            columns[name] = [fixed(row[key], 1) for row in rows if key in row]
        columns["Fit p"] = [_worst_test(row) for row in rows]
        columns["Note"] = [", ".join(_cautions(row)) for row in rows]
        yield Grid.of(title, columns, group["note"])
    yield Facts(
        "",
        {},
        "ELPD is the log density of each unit's readings when that unit is left out; higher is "
        "better. A model less than two standard errors behind is not clearly worse. Fit p is the "
        "lowest p-value of its goodness-of-fit tests.",
    )
    if result["failed"]:
        yield Facts("Could not be fitted", {candidate(e): e["reason"] for e in result["failed"]})
    if result.get("dependence"):
        yield Facts("Dependence", {}, result["dependence"]["message"])


def candidate(row: Document) -> str:
    return f"{row['model']}, {row['copula']}" if row.get("copula") else str(row["model"])


def _worst_test(row: Document) -> str:
    p_values = [test["p_value"] for test in row.get("goodness_of_fit") or ()]
    return fixed(min(p_values), 2) if p_values else ""


def _cautions(row: Document) -> list[str]:
    codes = [] if row["converged"] else ["not_converged"]
    codes += [warning["code"] for warning in row["warnings"]]
    return [code.replace("_", " ") for code in dict.fromkeys(codes)]
