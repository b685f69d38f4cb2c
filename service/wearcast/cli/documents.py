"""The small JSON and TOML files that commands are given."""

import json
import tomllib
from pathlib import Path
from typing import Any

from wearcast.errors import InputError


def read_document(file: Path) -> Any:
    kind, parse = ("TOML", tomllib.loads) if file.suffix == ".toml" else ("JSON", json.loads)
    try:
        content = file.read_bytes()
        return parse(content.decode(json.detect_encoding(content)))
    except OSError as error:
        raise InputError(f"Cannot open {file}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not valid {kind}: {error}. Correct it there.") from None
