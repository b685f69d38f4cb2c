"""Optional dependencies, imported when they are first needed."""

from importlib import import_module
from types import ModuleType

from wearcast.errors import WearcastError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or raise an error that names the extra of wearcast which installs it.

    `purpose` opens the error's message, as in "Writing Parquet".
    """
    try:
        return import_module(module)
    except ImportError as error:
        raise WearcastError(
            f"{purpose} needs {module.partition('.')[0]}, which could not be imported ({error}). "
            f"Install it with: pip install 'wearcast[{extra}]'"
        ) from None
