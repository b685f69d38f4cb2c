"""An S3 bucket served by moto on loopback, which can be made to fail."""

import io
import threading
from contextlib import contextmanager

import pytest
import s3fs
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import WSGIRequestHandler, make_server

_faults = []


@contextmanager
def failing(ending, status, code, carried_out=False, times=1):
    """Answer PUTs to a path with this ending by an S3 error, perhaps after carrying them out."""
    _faults[:] = [(ending, status, code, carried_out)] * times
    try:
        yield _faults
    finally:
        _faults.clear()


def _with_faults(moto):
    def app(environ, start_response):
        put = environ["REQUEST_METHOD"] == "PUT"
        if not (put and _faults and environ["PATH_INFO"].endswith(_faults[0][0])):
            return moto(environ, start_response)
        _, status, code, carried_out = _faults.pop()
        environ["wsgi.input"] = io.BytesIO(
            environ["wsgi.input"].read(int(environ["CONTENT_LENGTH"]))
        )
        if carried_out:
            list(moto(environ, lambda *_: None))
        start_response(f"{status} Error", [("Content-Type", "application/xml")])
        return [f"<Error><Code>{code}</Code><Message>{code}</Message></Error>".encode()]

    return app


class _Quiet(WSGIRequestHandler):
    def log(self, *_):
        pass


@contextmanager
def mock_bucket():
    """Yields the bucket's URL, with the environment pointing at it for child processes too."""
    app = _with_faults(DomainDispatcherApplication(create_backend_app))
    server = make_server("127.0.0.1", 0, app, threaded=True, request_handler=_Quiet)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    environment = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.port}",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    try:
        with pytest.MonkeyPatch.context() as patch:
            for name, value in environment.items():
                patch.setenv(name, value)
            for name in ("AWS_PROFILE", "AWS_ENDPOINT_URL_S3", "AWS_SESSION_TOKEN"):
                patch.delenv(name, raising=False)
            s3fs.S3FileSystem.clear_instance_cache()
            s3fs.S3FileSystem().makedirs("models", exist_ok=True)
            yield "s3://models"
    finally:
        server.shutdown()
        server.server_close()


def without_credentials(folder):
    """An environment whose credentials are in a file that is not there yet, and what writes it."""
    file = folder / "credentials"
    unset = dict.fromkeys(("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"), "")
    keys = "[default]\naws_access_key_id = testing\naws_secret_access_key = testing\n"
    return unset | {"AWS_SHARED_CREDENTIALS_FILE": str(file)}, lambda: file.write_text(keys)
