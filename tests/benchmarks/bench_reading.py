"""Reading a 100 MB table, beside numpy.loadtxt on its clean form.

Run: python tests/benchmarks/bench_reading.py [MEGABYTES]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import netident as ni

FORMS = {
    "clean": lambda text: text,
    "title, CRLF, BOM": lambda text: "\ufeffRig 3\r\n\r\n" + text.replace("\n", "\r\n"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "a text column": lambda text: text.replace("\n", ",ok\n"),
}


def seconds(function, path):
    start = time.process_time()
    value = function(path)
    return time.process_time() - start, value


def peer(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def main(megabytes=100):
    print(f"{'table':28} {'MB':>4} {'loadtxt s':>10} {'netident s':>11} {'ratio':>6}")
    with tempfile.TemporaryDirectory() as folder:
        clean, other = Path(folder, "clean.csv"), Path(folder, "other.csv")
        for channels, forms in ((8, FORMS), (2, ["clean"])):
            rows = int(megabytes * 1e6 / (12.5 * (channels + 1)))
            values = np.random.default_rng(0).standard_normal((rows, channels))
            header = ",".join(["time", *(f"v{k}" for k in range(channels))])
            table = np.column_stack([np.arange(rows) / 1000, values])
            np.savetxt(clean, table, fmt="%.9f", delimiter=",", header=header, comments="")
            for form in forms:
                other.write_bytes(FORMS[form](clean.read_text()).encode())
                theirs = ours = np.inf
                for _ in range(3):
                    cost, expected = seconds(peer, clean)
                    theirs = min(theirs, cost)
                    cost, recording = seconds(ni.read_recording, other)
                    ours = min(ours, cost)
                assert np.array_equal(recording.runs[0], expected[:, 1:])
                label, size = f"{channels} channels, {form}", other.stat().st_size / 1e6
                print(f"{label:28} {size:4.0f} {theirs:10.2f} {ours:11.2f} {ours / theirs:6.2f}")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
