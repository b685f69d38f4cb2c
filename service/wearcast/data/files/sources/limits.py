"""How much is read."""

from wearcast.errors import InputError

MAX_BYTES = 256 * 2**20
"""Of all that is held in memory whole, once it is unpacked."""
MAX_FILES = 100_000
MAX_RATIO = 100
"""Of unpacked to packed bytes, beyond MAX_BYTES. Tables of readings shrink 3 to 30 times."""


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"The data is over the limit of {MAX_BYTES // 2**20} MiB. Use a sample of the units. "
            "`predict --output` takes CSV and Parquet of any size.",
            "data",
        )
