"""The limits on how much is read."""

from wearcast.errors import InputError

MAX_BYTES = 256 * 2**20
"""Data that is held in memory whole may have this many bytes in all, once it is unpacked."""
MAX_FILES = 100_000
"""DATA may hold this many tables, which bounds the work that an archive of tiny files causes."""
MAX_RATIO = 100
"""Beyond MAX_BYTES, data may unpack to this many times its size. Real tables give 3 to 30."""


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"The data is over the limit of {MAX_BYTES // 2**20} MiB. Use a sample of the units. "
            "`predict --output` takes CSV and Parquet of any size.",
            "data",
        )
