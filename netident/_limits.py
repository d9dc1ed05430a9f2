"""Sizes past which input is refused at once. docs/limits.md states them for users."""

MAX_FILE_BYTES = 2**30
MAX_TOML_BYTES = 2**22
MAX_SAMPLES = 20_000_000
MAX_CHANNELS = 4096
MAX_VALUES = 200_000_000
MAX_ORDER = 2000
MAX_STATES = 64
MAX_NODES = 5_000_000
MAX_DENSE_NODES = 5000
