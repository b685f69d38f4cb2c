"""The application in process, over a store of the test's own."""

from dataclasses import dataclass

from flask.testing import FlaskClient

from tests.support.server import metric
from wearcast.api.app import create_app
from wearcast.api.catalog import Catalog
from wearcast.api.metrics import Metrics


@dataclass(frozen=True)
class Service:
    client: FlaskClient
    catalog: Catalog

    @classmethod
    def over(cls, store, keys=None):
        metrics = Metrics()
        catalog = Catalog(store, metrics)
        catalog.refresh()
        return cls(create_app(catalog, metrics, keys).test_client(), catalog)

    def ask(self, body, question="predict", model="pump", **parameters):
        path = f"/v1/models/{model}/{question}"
        return self.client.post(path, json=body, query_string=parameters)

    def metric(self, name, **labels):
        return metric(self.client.get("/metrics").text, name, **labels)
