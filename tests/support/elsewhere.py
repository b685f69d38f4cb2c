"""Serve stored models from another process: a store and a unit in, every route's answer out."""

import json
import sys

from tests.support.service import Service
from wearcast.store import open_store

ROUTES = ("predict", "reliability", "percentiles", "rate-shape", "forecast", "maintenance", "fleet")

if __name__ == "__main__":
    for line in sys.stdin:
        folder, unit = json.loads(line)
        service, answers = Service.over(open_store(folder)), {}
        for route in ROUTES:
            reply = service.ask({"units": [unit]} if route == "fleet" else {"unit": unit}, route)
            answers[route] = [reply.status_code, reply.json]
        print(json.dumps(answers), flush=True)
