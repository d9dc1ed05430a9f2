"""Recordings from files."""

import re

import numpy as np

from netident._decoding import read_text
from netident.values import Recording


def read_recording(*paths, columns=None, channels=None, dt=None, start=None, stop=None, **more):
    """Read delimited text with a header whose first column is time or step."""
    runs, times = [], []
    for path in paths:
        rows = [re.split(r"[,\s]+", line.strip()) for line in read_text(path).strip().split("\n")]
        names = [n for n in rows[0] if n != "[s]"]
        data = np.array(rows[1:], float)
        groups = [data]
        if names[0] == "run":
            groups = [data[data[:, 0] == r, 1:] for r in np.unique(data[:, 0])]
            names = names[1:]
        chosen = list(columns or names[1:])
        picks = [names.index(c) if c in names else int(c) - 1 for c in chosen]
        for part in groups:
            part = part[(part[:, 0] >= (start or -np.inf)) & (part[:, 0] <= (stop or np.inf))]
            runs.append(part[:, picks])
            times.append(part[:, 0])
    found = [re.fullmatch(r"node_(.+)_state_(\d+)", names[p]) for p in picks]
    if channels is None and all(found):
        channels = [(m[1], int(m[2])) for m in found]
    return Recording(
        runs, dt=dt, times=None if dt else times, channels=channels, names=[names[p] for p in picks]
    )
