"""Bytes to `Contents`, one file a format. Nothing here knows what the numbers mean."""

from ._detect import open_file
from ._memory import is_in_memory, read_memory
from ._paths import expand, identities, split_part
