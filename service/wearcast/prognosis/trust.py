"""The doubts that any family's prognosis can carry: the model's own, and those of extrapolation."""

from collections.abc import Iterator

from wearcast.messages.codes import of_models
from wearcast.messages.notices import Notice
from wearcast.messages.warnings import notice
from wearcast.prognosis.facts import Facts
from wearcast.prognosis.prognosis import Prognosis

# A fleet of fewer units than this cannot show how units differ.
FEWEST_UNITS = 3
# A life that ends beyond this multiple of the fleet's ages rests on the form of the model.
FAR_EXTRAPOLATION = 2.0


def model_doubts(facts: Facts) -> list[Notice]:
    """Return the doubts about a fit. They are known by code, as format 1 stores no severity."""
    doubts = {
        warning["code"]: Notice(warning["code"], warning["message"], "doubt")
        for warning in facts.get("warnings", ())
        if warning["code"] in of_models.DOUBTS
    }
    if "diagnostics" in facts and not facts["diagnostics"]["converged"]:
        doubts["not_converged"] = notice("not_converged")
    units = facts["data"]["units"] if "data" in facts else 0
    if 0 < units < FEWEST_UNITS and not facts.get("prior_from"):
        doubts["too_few_units"] = notice("too_few_units", count=units)
    return list(doubts.values())


def extrapolation_doubts(prognosis: Prognosis) -> Iterator[Notice]:
    median_age = prognosis.age_from_new + prognosis.life.median
    is_judged = not (prognosis.life.failed or prognosis.doubts_by_age)
    if is_judged and median_age > FAR_EXTRAPOLATION * prognosis.reach:
        yield notice("far_extrapolation", end=prognosis.reach)
