"""Time histories in the Universal File Format (datasets 58 and 58b), through pyuff."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from netident.errors import InputError
from netident.io.formats.base import Budget, File, Format
from netident.io.formats.traces import Trace, signal, trace_table
from netident.support.extras import require
from netident.tables.headings import RUN_LABEL, SECONDS, bare_unit
from netident.tables.table import Options, Table, some

_Dataset = dict[str, Any]
# The format's codes: two types of function, the quantity time, and the real types of value.
_GENERAL, _TIME_RESPONSE, _TIME, _REAL = 0, 1, 17, (2, 4)
_FUNCTIONS = {
    2: "an auto spectrum",
    3: "a cross spectrum",
    4: "a frequency response",
    6: "a coherence",
    9: "a power spectral density",
    12: "a spectrum",
}
# Words that count the runs in a title, besides those that do so in a table's headings.
_REPEAT = re.compile(
    r"(?i)[\s,_-]*[(\[]?(?<![^\W_])(?:rec(?:ord(?:ing)?)?|hit|impact|test|meas(?:urement)?|take"
    r"|shot|block|capture|acquisition|rep(?:eat|etition)?)[ _.]*(?:no\.?|#)? ?\d+[)\]]?[\s:,_-]*"
)
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")


class UFF(Format):
    """Time histories in the Universal File Format, as text or binary."""

    name = "uff"
    suffixes = (".uff", ".unv", ".uf")

    def recognises(self, file: File) -> bool:
        if not re.match(rb"(\xef\xbb\xbf)?\s*    -1 *\r?\n", file.data):
            return False
        # A column of whole numbers may start with -1 too, but has no lines of text after a 58.
        dataset = re.search(rb"    -1 *\r?\n    58(b| *\r?\n(.*\n){0,10}.*[A-Za-z])", file.data)
        return file.suffix in self.suffixes or bool(dataset)

    def tables(self, file: File, options: Options) -> Iterator[Table]:
        datasets, kinds = _datasets(file)
        histories = [dataset for dataset in datasets if _is_history(dataset)]
        others = (dataset["func_type"] for dataset in datasets if not _is_history(dataset))
        left = some(dict.fromkeys(_FUNCTIONS.get(k, f"a function of type {k}") for k in others))
        if not histories:
            raise InputError(
                f"{file.name} holds no time history{f', only {left}' * bool(left)}. Export the "
                "measured time signals as dataset 58."
            )
        runs: dict[int, list[Trace]] = {}
        seen: Counter[str] = Counter()
        spare = []
        for dataset, name in zip(histories, _names(histories, options), strict=True):
            seen[name] += 1
            runs.setdefault(seen[name], []).append(_trace(dataset, name, file.name))
            # Some writers fill the last line with zeros.
            spare += [repr(name)] * bool(dataset["data"][dataset["num_pts"] :].any())
        for number, traces in runs.items():
            source = f"{file.name}, record {number}" if len(runs) > 1 else file.name
            table = trace_table(traces, source, options)
            if left:
                table.note("skipped", f"what is no time history: {left}.")
            if kinds:
                table.note("skipped", f"the datasets of type {some(map(str, kinds))}.")
            if spare:
                table.note("skipped", f"values past the count that {some(spare)} declares.")
            if len(runs) > 1:
                table.note("assumed", "a channel that comes again starts a new run.")
            yield table


def _datasets(file: File) -> tuple[list[_Dataset], list[int]]:
    """Return the datasets of type 58, and the types of the others."""
    pyuff = require("pyuff", extra="uff", purpose="Reading UFF files")
    # pyuff knows neither a mark with blanks after it, nor Fortran's exponent of double precision.
    # Both patterns are too long to occur by chance in binary values.
    data = re.sub(rb"    -1[ \t]+(?=[\r\n])", b"    -1", file.data.rstrip(b" \t\r\n\0\x1a"))
    data = re.sub(rb"(\.\d{4,})[Dd](?=[-+]\d\d)", rb"\1E", data)
    # It also passes over a last dataset that has no end mark.
    if not data.endswith(b"    -1"):
        raise ValueError("its last dataset does not end")
    with tempfile.TemporaryDirectory() as folder:
        # pyuff takes only a path, which standard input and a gzipped file lack.
        path = Path(folder) / "copy.uff"
        path.write_bytes(data + b"\n")
        uff, budget = pyuff.UFF(str(path)), Budget(file.name)
        kinds = uff.get_set_types().tolist()
        numbers = [number for number, kind in enumerate(kinds) if kind == 58]
        if len(numbers) < len(re.findall(rb"    -1\r?\n    58", data)):
            raise ValueError("a dataset lacks the line -1 at its start or its end")
        budget.add(arrays=len(numbers))
        headers = {number: uff.read_sets(number, header_only=True) for number in numbers}
        for header in filter(_is_history, headers.values()):
            budget.add((header["num_pts"],))
        datasets = [uff.read_sets(n) if _is_history(h) else h for n, h in headers.items()]
    return datasets, sorted(set(kinds) - {58})


def _is_history(dataset: _Dataset) -> bool:
    axis = bare_unit(dataset["abscissa_axis_units_lab"])
    timed = dataset["abscissa_spec_data_type"] == _TIME or axis in SECONDS
    kinds = (_TIME_RESPONSE, _GENERAL) if timed else (_TIME_RESPONSE,)
    return dataset["func_type"] in kinds and dataset["ord_data_type"] in _REAL


def _names(datasets: Sequence[_Dataset], options: Options) -> list[str]:
    """Name each channel by the first field that tells it from the others, or else by all."""
    fields = [_fields(dataset) for dataset in datasets]
    if options.run_column != "none":
        fields = _without_run_numbers(fields)
    if not any(any(own[:3]) for own in fields) and len(set(fields)) < len(fields):
        return [f"channel {number}" for number in range(1, len(fields) + 1)]
    channels = list(dict.fromkeys(fields))
    for names in zip(*channels, strict=True):
        if all(names) and len(set(names)) == len(channels):
            return [names[channels.index(own)] for own in fields]
    varied = [len(set(names)) > 1 for names in zip(*channels, strict=True)]
    parts = ([part for part, v in zip(own, varied, strict=True) if v and part] for own in fields)
    return [" ".join(own) or "channel" for own in parts]


def _without_run_numbers(fields: Sequence[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Take out of the titles what counts the runs, so that a channel keeps its name in each."""
    places: dict[str, set[tuple[str, ...]]] = {}
    for entity, title, *rest in fields:
        places.setdefault(title, set()).add((entity, *rest))
    # Titles that differ in a number alone, each over several channels, cannot be naming those.
    stems = {re.sub(r"\d+", "", title) for title in places}
    counted = len(stems) == 1 and all(len(own) > 1 for own in places.values())

    def bare(entity: str, title: str, point: str, *rest: str) -> tuple[str, ...]:
        title = "" if counted else RUN_LABEL.sub("", title)
        # Where nothing else says what was measured, Test 1 and Test 2 may be the channels.
        shorter = _REPEAT.sub(" ", title).strip()
        return entity, shorter if shorter or point or entity else title, point, *rest

    return [bare(*own) for own in fields]


def _fields(dataset: _Dataset) -> tuple[str, ...]:
    """Return what a dataset says of its channel: entity, title, point, label and quantity."""
    node, direction = dataset["rsp_node"], dataset["rsp_dir"]
    axis = _DIRECTIONS[abs(direction)] if abs(direction) < len(_DIRECTIONS) else ""
    title = dataset["id1"].removesuffix(f" : {dataset['ordinate_axis_units_lab']}")
    point = f"{node}{'-' if direction < 0 else '+' * bool(axis)}{axis}" if node else ""
    texts = (dataset["rsp_ent_name"], title, point, dataset["ordinate_axis_lab"])
    quantity = dataset["ordinate_spec_data_type"]
    return (
        *("" if text.upper() == "NONE" else text.strip() for text in texts),
        f"quantity {quantity}" if quantity else "",
    )


def _trace(dataset: _Dataset, name: str, source: str) -> Trace:
    count = dataset["num_pts"]
    if not 0 < count <= len(dataset["data"]):
        raise ValueError(f"{name!r} has {len(dataset['data'])} of its {count} samples")
    column = signal(name, dataset["data"][:count], dataset["ordinate_axis_units_lab"])
    axis = bare_unit(dataset["abscissa_axis_units_lab"])
    if axis not in (*SECONDS, "", "none", "time"):
        raise InputError(f"{source}: {name!r} is a function of {axis!r}, not of time.")
    unit = SECONDS.get(axis, 1.0)
    if not dataset["abscissa_spacing"]:
        return Trace(column, times=unit * dataset["x"][:count])
    period = unit * dataset["abscissa_inc"]
    return Trace(column, period if period > 0 else None, unit * dataset["abscissa_min"])
