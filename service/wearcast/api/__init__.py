"""The HTTP service: a Flask application, and the gunicorn set-up that runs it."""
