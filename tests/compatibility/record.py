"""Write down what a release offers and answers. It is run once, on the commit that is released.

python -m tests.compatibility.record NAME
"""

import gzip
import json
import sys
from pathlib import Path

from tests.compatibility.surface import surface
from tests.support.service import Service
from wearcast.store import open_store

HERE = Path(__file__).parent


def requests(document):
    """Every route for the model's example, and the main ones for a new, an idle and an old unit."""
    unit, stress = (
        document["example"],
        {"stress": document["stress"]["low"]} if document["stress"] else {},
    )
    paths = unit.get("characteristics", {"": unit})
    last = max(path["times"][-1] for path in paths.values())
    idle = unit | {"id": "idle", "age": 1.25 * last}
    thresholds = {name: path["values"][-2] for name, path in paths.items()}
    passed = {"threshold": thresholds[""]} if "" in paths else {"thresholds": thresholds}
    for route in ("predict", "reliability", "percentiles", "rate-shape", "forecast"):
        yield route, {"unit": unit}
    yield "predict", stress
    yield "predict", {"unit": idle, "credible_level": 0.8, "joint": "published"} | stress
    yield "predict", {"unit": unit, "horizons": [last]} | passed
    yield "forecast", {"unit": idle, "horizons": [0, last / 2, last]}
    yield "maintenance", {"unit": unit, "planned_cost": 1, "failure_cost": 8}
    yield "fleet", {"units": [unit, idle, {"id": "bad", "times": [1]}], "horizons": [last]}


def record(store):
    service, models = Service.over(open_store(store)), {}
    for name in sorted(each.name for each in store.iterdir()):
        document = service.client.get(f"/v1/models/{name}").json
        exchanges = [
            [*each, service.ask(each[1], each[0], name).json] for each in requests(document)
        ]
        models[name] = {"document": document, "exchanges": exchanges}
    return {"store": store.name, "surface": sorted(surface(service)), "models": models}


if __name__ == "__main__":
    newest = max(HERE.glob("format_*"), key=lambda folder: int(folder.name.split("_")[1]))
    text = json.dumps(record(newest))
    (HERE / f"{sys.argv[1]}.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
