"""Ask every model of the service at the given URL about its example unit. `helm test` runs this."""

import json
import os
import re
import sys
from urllib.request import Request, urlopen

keys = re.sub(r"(?m)^\s*#.*", "", os.environ.get("WEARCAST_API_KEYS", "")).replace(",", " ").split()
headers = {"Content-Type": "application/json"} | ({"X-API-Key": keys[0]} if keys else {})


def ask(path, body=None):
    request = Request(sys.argv[1] + path, body and json.dumps(body).encode(), headers)
    with urlopen(request, timeout=30) as response:
        return json.load(response)


ask("/health/ready")
for model in ask("/v1/models")["models"]:
    stress = (model["stress"] or {}).get("reference")
    body = {"unit": model.get("example"), "stress": stress}
    answer = ask(f"/v1/models/{model['name']}/predict", body)
    if not all(0 <= row["value"] <= 1 for row in answer["reliability"]):
        sys.exit(f"{model['name']} gave {answer['reliability']}")
    print(model["name"], "version", model["version"], "answers")
