"""What a run-to-failure model learned of its sensors."""

from collections.abc import Iterator

from wearcast.summaries.blocks import Block, Document, Facts, Grid, fixed, number, percent, span

# A failure mode is described by this many sensors, which fit on one line.
_LEADING = 4


def settings(chosen: Document) -> str:
    if "warning_sensors" in chosen:
        return "risk from the recent readings"
    if not chosen["indices"]:
        return "a plain lifetime, with no sensors"
    return (
        f"{chosen['indices']} health index(es), {chosen['modes']} failure mode(s), "
        f"{chosen['shape']} paths of {chosen['curves']} curves"
    )


def sensing(model: Document) -> Iterator[Block]:
    """Summarise a run-to-failure model's sensors. A model with a threshold gives nothing."""
    if "cross_validation" not in model:
        return
    tried = model["cross_validation"]
    dropped = (f"{name} ({reason})" for name, reason in model["dropped_sensors"].items())
    warning = model["settings"].get("warning_sensors", [])
    used = model["sensors"] if model["indices"] else [row["sensor"] for row in warning]
    yield Facts(
        "Sensors",
        {
            "Chosen": tried.get("reason"),
            "Used": ", ".join(used) or "none",
            "Dropped": ", ".join(dropped),
            "Settings": None if warning else _search(tried),
            "Log score": f"{fixed(tried['log_score'], 2)}, and "
            f"{fixed(tried['log_score_without_sensors'], 2)} without the sensors",
        },
    )
    if warning:
        yield _warning_sensors(warning)
    if modes := model["failure_modes"]:
        yield Grid.of(
            "Failure modes",
            {
                "Mode": [str(mode["mode"]) for mode in modes],
                "Share": [percent(mode["share"]) for mode in modes],
                "Median life": [number(mode["median_life"]) for mode in modes],
                "Sensors that move most": [_leading(mode["sensor_changes"]) for mode in modes],
            },
            "A sensor's change over a life is in standard deviations of its noise. A mode is a "
            "group of units that wore alike, and two may have one physical cause.",
        )
    if model["conditions"]:
        regimes = model["regimes"]
        ranges = {
            n: [span(*regime["conditions"][n]) for regime in regimes] for n in model["conditions"]
        }
        yield Grid.of(
            "Regimes",
            {"Share of readings": [percent(regime["share"]) for regime in regimes]} | ranges,
        )


def _search(tried: Document) -> str:
    return (
        f"the best of {len(tried['candidates'])}, by {tried['predictions']:,} predictions for "
        "held-out units"
    )


def _warning_sensors(rows: list[Document]) -> Grid:
    return Grid.of(
        "Sensors that warn of failure",
        {
            "Sensor": [row["sensor"] for row in rows],
            "Weight": [percent(row["share"]) for row in rows],
            "Direction": [row["direction"] for row in rows],
            "In logs": ["yes" if row["logarithmic"] else "no" for row in rows],
            "Own baseline": [percent(row["own_baseline"]) for row in rows],
        },
        "The own baseline is the share of a sensor's weight that compares a unit with its own "
        "earlier readings. The rest compares it with the fleet.",
    )


def _leading(changes: dict[str, float]) -> str:
    largest = sorted(changes, key=lambda name: -abs(changes[name]))[:_LEADING]
    return ", ".join(f"{name} {changes[name]:+.1f}" for name in largest)
