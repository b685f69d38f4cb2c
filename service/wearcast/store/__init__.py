"""Where fitted models are kept: numbered, immutable versions in a folder or in object storage."""

from wearcast.store.artifact import UnusableVersionError
from wearcast.store.locations import open_store
from wearcast.store.versions import ModelNotFoundError, Store, StoreError, check_name

__all__ = [
    "ModelNotFoundError",
    "Store",
    "StoreError",
    "UnusableVersionError",
    "check_name",
    "open_store",
]
