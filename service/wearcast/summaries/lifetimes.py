"""A table of lifetimes, and the laws that a model learned from one."""

from collections.abc import Iterator

from wearcast.summaries.blocks import Block, Document, Facts, Grid, number, percent


def laws(model: Document) -> Iterator[Block]:
    """Yield each failure mode's law, if the model learned from lifetimes."""
    if not model.get("lifetimes"):
        return
    modes = model["failure_modes"]
    yield Grid.of(
        "Laws",
        {
            "Mode": [mode["name"] or "all" for mode in modes],
            "Failures": [f"{mode['failures']:,}" for mode in modes],
            "Law": [mode["law"] for mode in modes],
            "Answers mix": [_mixture(mode["law_probabilities"]) for mode in modes],
        },
        "The parameters below are those of the likeliest law.",
    )


def inspection(table: Document) -> Facts:
    kinds = table["lifetimes"]
    return Facts(
        "Lifetimes",
        {
            "Units": f"{table['units']:,}",
            "Failed at a known age": f"{kinds['exact']:,}",
            "Failed in an interval": f"{kinds['interval']:,}",
            "Still working": f"{kinds['working']:,}",
            "Entered late": f"{kinds['late_entry']:,}",
            "Oldest age": number(table["time_range"][1]),
            "Time in": table["time_unit"],
            "Failure modes": ", ".join(table["failure_modes"]),
        },
    )


def _mixture(probabilities: dict[str, float]) -> str:
    return ", ".join(f"{law} ({percent(chance)})" for law, chance in probabilities.items())
