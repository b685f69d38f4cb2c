"""The rows of a query, a batch at a time, in a transaction that changes nothing."""

from collections.abc import Generator, Sequence

from wearcast.data.databases.connections import connected
from wearcast.errors import InputError

_BATCH_ROWS = 10_000
_READ_ONLY = {"sqlite": "PRAGMA query_only = 1", "postgresql": "SET TRANSACTION READ ONLY"}


def query_rows(url: str, query: str) -> Generator[Sequence[object]]:
    """The columns' names come first."""
    with connected(url, "query", "Correct the query.") as connection:
        if statement := _READ_ONLY.get(connection.dialect.name):
            connection.exec_driver_sql(statement)
        # With no parameters, a % or a colon in the query means nothing to the driver.
        streaming = connection.execution_options(yield_per=_BATCH_ROWS, no_parameters=True)
        with streaming.exec_driver_sql(query.strip().rstrip(";")) as result:
            if not result.returns_rows:
                raise InputError("The query returns no table. Begin it with SELECT.", "query")
            yield list(result.keys())
            yield from result
