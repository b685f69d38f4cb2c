"""No password or token is shown, wherever a URL was given."""

import logging
import traceback

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wearcast
from tests.support.commands import refusal
from tests.support.databases import BEARINGS, PREDICT
from wearcast.api.logs import JsonFormatter
from wearcast.data.databases.connections import address_of
from wearcast.messages.urls import Url, masked, shown
from wearcast.store.locations import bundled_models

# None of these reaches a server: each has a port that is no number, or a driver that is not there.
UNUSABLE = [
    "postgresql://ann:hunter2@127.0.0.1:port/plant",
    "postgresql://ann@plant.com:hunter2@127.0.0.1:port/plant",
    "postgresql+none://ann:hun@ter2@127.0.0.1/plant",
    "postgresql+none://ann:ter2?a=b@127.0.0.1/plant",
    "postgres://ann:hun?ter2@127.0.0.1:port/plant",
    "mysql+none://127.0.0.1:3306/plant?user=ann@plant.com&password=hunter2",
    "mssql+none://127.0.0.1/plant?odbc_connect=UID%3Dann%3BPWD%3Dhunter2",
    "postgresql+none://127.0.0.1:5?user=ann@plant.com&password=hunter2",
    "postgresql+none://ann@127.0.0.1:5?password=hun@ter2",
    "postgresql+none://ann:2024/ter2?x@127.0.0.1/plant",
    "postgresql+none://ann:hun@ter2/x?y@127.0.0.1/plant",
    "postgresql//ann:hunter2@127.0.0.1/plant",
    "nonsense://ann:hunter2@127.0.0.1/plant",
    "jdbc:postgresql://127.0.0.1/plant?password=hunter2",
    " postgresql://ann:hunter2@127.0.0.1/plant",
]


@pytest.mark.parametrize("url", [*UNUSABLE, "mysql+none://ann:hun ter2@127.0.0.1/plant"])
def test_no_command_shows_a_password(url):
    for arguments in (
        ("inspect", url, "--query=SELECT 1"),
        ("inspect", url),
        (*PREDICT, BEARINGS, "--output", url, "--table=lives"),
        (*PREDICT, BEARINGS, f"--output={url}"),
        (*PREDICT, "--horizon", url),
        ("simulate", "bearing", "--output", url),
        ("models", "bearing", url),
        ("predict", url),
        (url,),
    ):
        assert "ter2" not in refusal(*arguments), arguments


@pytest.mark.parametrize("url", UNUSABLE)
def test_no_python_error_shows_a_password(url):
    model = wearcast.load("laser", store=bundled_models())
    for call in (
        lambda: wearcast.read(url, query="SELECT 1"),
        lambda: wearcast.read(url),
        lambda: wearcast.load(url),
        lambda: model.fleet(url),
        lambda: model.report(url),
    ):
        with pytest.raises(wearcast.WearcastError) as raised:
            call()
        assert "ter2" not in "".join(traceback.format_exception(raised.value))


def test_no_log_line_shows_a_password():
    error = OSError("GET https://host/a?X-Amz-Signature=hunter3 failed")
    record = logging.makeLogRecord(
        {"msg": "Opening %s", "args": ("s3://key:hunter2@b/c",), "exc_info": (OSError, error, None)}
    )
    line = JsonFormatter().format(record)
    assert ("hunter" in line, "s3://b/c" in line, "https://host/a failed" in line) == (0, 1, 1)


@settings(derandomize=True, deadline=None)
@given(
    user=st.text("an@.-\\", min_size=1),
    password=st.text("pw9@:/?#& ", min_size=1).map(lambda text: f"S{text}T"),
    query=st.sampled_from(["", "?sslmode=require"]),
)
def test_the_password_that_is_hidden_is_the_one_that_the_driver_gets(user, password, query):
    url = f"postgresql://{user}:{password}@db:5432/plant{query}"
    address = address_of(url)
    assert (address.username, address.password, address.host) == (user, password, "db")
    assert shown(url) == "postgresql://db:5432/plant"
    assert password not in repr(Url.parse(url)) + masked(f"Login {password} failed", [url])


def test_an_at_sign_in_a_query_is_not_the_end_of_a_password():
    address = address_of("postgresql://db:5432/plant?user=ann@plant.com")
    assert (address.host, address.password, address.query["user"]) == ("db", None, "ann@plant.com")


@pytest.mark.parametrize(
    "text",
    [
        "s3://plant/ann@plant.com/readings.csv",
        "sqlite:////data/a@b/plant.db",
        "abfs://container@account.dfs.core.windows.net/models",
        "C:/exports/jan.csv",
    ],
)
def test_what_has_no_secret_is_shown_whole(text):
    assert (shown(text), masked(f"See {text}.")) == (text, f"See {text}.")
