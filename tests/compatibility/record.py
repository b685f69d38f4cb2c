"""Write down what a release offers and answers, and keep its Helm chart.

It is run once, on the commit that is released:

python -m tests.compatibility.record NAME
"""

import gzip
import json
import subprocess
import sys
from pathlib import Path

from tests.compatibility.surface import surface
from tests.support.service import Service
from tests.support.tools import ROOT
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
    for route in ("predict", "reliability", "percentiles", "rate-shape", "forecast"):
        yield route, {"unit": unit}
    yield "predict", stress
    yield "predict", {"unit": idle, "credible_level": 0.8, "joint": "published"} | stress
    if "sensors" not in unit:
        thresholds = {name: path["values"][-2] for name, path in paths.items()}
        passed = {"threshold": thresholds[""]} if "" in paths else {"thresholds": thresholds}
        yield "predict", {"unit": unit, "horizons": [last]} | passed
    yield "forecast", {"unit": idle, "horizons": [0, last / 2, last]}
    yield "maintenance", {"unit": unit, "planned_cost": 1, "failure_cost": 8}
    yield "fleet", {"units": [unit, idle, {"id": "bad", "times": [1]}], "horizons": [last]}


def record_models(store):
    service, models = Service.over(open_store(store)), {}
    for name in sorted(each.name for each in store.iterdir()):
        document = service.client.get(f"/v1/models/{name}").json
        exchanges = [
            [*each, service.ask(each[1], each[0], name).json] for each in requests(document)
        ]
        models[name] = {"store": store.name, "document": document, "exchanges": exchanges}
    return models


def record_release():
    """The public surface, and the answers of every stored model of every format."""
    stores = sorted(HERE.glob("format_*"))
    models = {name: model for store in stores for name, model in record_models(store).items()}
    lines = surface(Service.over(open_store(stores[0])))
    return {"store": stores[0].name, "surface": sorted(lines), "models": models}


if __name__ == "__main__":
    release = sys.argv[1]
    text = json.dumps(record_release())
    (HERE / f"{release}.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
    chart = HERE / f"{release}.chart.tgz"
    subprocess.run(["git", "archive", "--output", chart, "HEAD:helm"], cwd=ROOT, check=True)
