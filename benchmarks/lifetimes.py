"""Models of lifetimes: how often their bounds hold, and their speed against lifelines.

    python -m benchmarks.lifetimes [coverage] [peer]

All the data is simulated. `peer` needs `pip install lifelines`.
"""

import sys
import time

import numpy as np

import wearcast
from benchmarks.tables import table
from tests.support.lifetimes import LAW, plant

FLEETS = 200
# These are the share that has failed and the number of units, which give 10 to 45 failures.
SIZES = ((0.01, 1000), (0.1, 200), (0.9, 50))


def holds_b10(seed, units, share, late_entry, model):
    lifetimes = plant(seed, units, share, late_entry)
    fitted = wearcast.fit(lifetimes, lifetimes=True, method="mle", model=model)
    (row,) = fitted.predict(probabilities=[0.1])["percentiles"]
    return row["lower"] <= LAW.ppf(0.1) <= (row["upper"] or np.inf)


def coverage():
    """The bounds come from the same posterior under either method, so the quicker is used."""

    def row(share, units, late_entry):
        held = (
            np.mean([holds_b10(seed, units, share, late_entry, model) for seed in range(FLEETS)])
            for model in ("weibull", "auto")
        )
        return f"{share:.0%}", units, "yes" if late_entry else "no", *(f"{x:.1%}" for x in held)

    rows = (row(*size, late_entry) for size in SIZES for late_entry in (False, True))
    table(["Failed", "Units", "Late entry", "`weibull`", "`auto`"], rows)


def peer():
    from lifelines import WeibullFitter

    def row(late_entry, model):
        frame = plant(0, 1_000_000, 0.1, late_entry)
        fleet, failed = wearcast.read(frame, lifetimes=True), frame["event"] == "failed"
        started = time.process_time()
        ours = wearcast.fit(fleet, lifetimes=True, method="mle", model=model).describe()
        between = time.process_time()
        theirs = WeibullFitter().fit(
            frame["time"], failed, entry=frame["entry"] if late_entry else None
        )
        seconds = between - started, time.process_time() - between
        shape, scale = (ours["parameters"][name]["estimate"] for name in ("shape", "scale"))
        return (
            "yes" if late_entry else "no",
            f"`{model}`",
            *(f"{each:.1f}" for each in seconds),
            f"{shape:.4f}, {theirs.rho_:.4f}",
            f"{scale:.2f}, {theirs.lambda_:.2f}",
        )

    header = ["Late entry", "Model", "Seconds", "lifelines, seconds", "Shapes", "Scales"]
    table(header, (row(late, model) for late in (False, True) for model in ("weibull", "auto")))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (coverage, peer)}
    for name in sys.argv[1:] or parts:
        parts[name]()
