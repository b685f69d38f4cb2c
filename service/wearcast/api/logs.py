"""One JSON object to a line, on standard error, from wearcast and gunicorn alike."""

import json
import logging
from datetime import UTC, datetime
from typing import Any

from wearcast.messages.urls import masked


class JsonFormatter(logging.Formatter):
    """Fields passed as `extra={"facts": {...}}` stand beside the message."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": masked(record.getMessage()),
            **getattr(record, "facts", {}),
            "logger": record.name,
            "pid": record.process,
        }
        if record.exc_info:
            line["exception"] = masked(self.formatException(record.exc_info))
        return json.dumps(line)


def configuration(level: str) -> dict[str, Any]:
    """Return the settings for `logging.config.dictConfig`.

    Other libraries stay at the warning level, since their lower levels can log secrets.
    """
    ours = {"level": level.upper(), "handlers": [], "propagate": True}
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": JsonFormatter}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
        "root": {"level": "WARNING", "handlers": ["stderr"]},
        "loggers": {"wearcast": dict(ours), "gunicorn.error": dict(ours)},
    }
