"""Everything a stage may know."""

from collections.abc import Iterable
from typing import Any

import attrs

from netident.errors import InputError
from netident.support.checks import whole
from netident.values.base import Array, Value
from netident.values.distortion import distortion
from netident.values.inputs import Excitation
from netident.values.linearization import Linearization
from netident.values.note import Note
from netident.values.recording import Channel, Recording
from netident.values.sampling import even_runs, sample_times

_FEWEST_SAMPLES = 4


@attrs.frozen(eq=False, init=False)
class Problem(Value):
    """A recording, the unit behind it, and what is known of the network.

    Args:
        recording: The data as given, or None when no stage needs any.
        unit: A `Dynamics`, or its `Linearization`.
        nodes: The network's node count, if known.
        undirected: True if the network is known to be undirected, so that every λ is real.

    Attributes:
        runs: (samples, channels) arrays on an even grid, with nothing missing and the equilibrium
            taken off. A long gap cuts a recorded run in two.
        dt: The period of `runs`. It is 1 for a discrete unit recorded without one.
        times: For each recorded run, (samples,) times from its first sample. They may be uneven.
        samples: For each recorded run, (samples, channels) at `times`, with the equilibrium taken
            off and NaN where missing.
        distortion: For a nonlinear unit, the share of its dynamics that the linearization misses
            at the recording's amplitude. 0 for a linear one.
        notes: What was done to get `runs`.
    """

    recording: Recording | None
    unit: Linearization
    nodes: int | None
    undirected: bool
    grounded: bool | None
    excitation: Excitation = attrs.field(init=False)
    dt: float = attrs.field(init=False)
    runs: tuple[Array, ...] = attrs.field(init=False, repr=False)
    times: tuple[Array, ...] = attrs.field(init=False, repr=False)
    samples: tuple[Array, ...] = attrs.field(init=False, repr=False)
    distortion: float = attrs.field(init=False)
    notes: tuple[Note, ...] = attrs.field(init=False)

    def __init__(
        self,
        recording: Recording | None,
        unit: Any,
        *,
        nodes: int | None = None,
        undirected: bool = False,
        grounded: bool | None = None,
        calibrate: Iterable[str] = (),
        band: tuple[float, float] | None = None,
        keep: Iterable[str] = (),
    ) -> None:
        unit = unit.linearize() if hasattr(unit, "linearize") else unit
        if not isinstance(unit, Linearization):
            raise InputError(f"unit must be a Dynamics such as ni.Linear(A=, B=), not {unit!r}.")
        # Identification is linear, and without its functions a problem can always be pickled.
        given, unit = unit, attrs.evolve(unit, F=None, G=None, H=None)
        self._set(
            recording=recording,
            unit=unit,
            nodes=None if nodes is None else whole("nodes", nodes, 1),
            undirected=bool(undirected),
            grounded=grounded,
            excitation="free"
            if recording is None
            else getattr(recording, "excitation", None)
            or ("driven" if getattr(recording, "inputs", None) else "free"),
        )
        if recording is None:
            self._set(dt=1.0, runs=(), times=(), samples=(), distortion=0.0, notes=())
            return
        if not isinstance(recording, Recording):
            raise InputError(
                f"Expected a Recording, not {type(recording).__name__}. Wrap an array as "
                "ni.Recording(values, dt=...), or read a file with ni.read_recording(path)."
            )
        self._check_channels(recording)
        rest = unit.equilibrium[[channel.state for channel in recording.channels]]
        samples = tuple(run - rest if rest.any() else run for run in recording.runs)
        dt, times, timing = sample_times(recording, discrete=unit.discrete)
        runs, gridding = even_runs(times, samples, dt, discrete=unit.discrete)
        longest = max(map(len, runs), default=0)
        if longest < _FEWEST_SAMPLES:
            raise InputError(
                f"Too few samples: the longest stretch without a gap has {longest}. "
                f"Record at least {max(_FEWEST_SAMPLES, 2 * unit.states + 2)} in a run."
            )
        notes = (*recording.notes, *timing, *gridding)
        self._set(dt=dt, runs=tuple(runs), times=tuple(times), samples=samples, notes=notes)
        states = [channel.state for channel in recording.channels]
        self._set(distortion=distortion(given, states, samples))

    def _check_channels(self, recording: Recording) -> None:
        m = self.unit.states
        for name, channel in zip(recording.names, recording.channels, strict=True):
            if channel.state >= m:
                valid = "only state 0" if m == 1 else f"states 0 to {m - 1}"
                raise InputError(
                    f"Channel {name!r} is state {channel.state}, but the unit has {valid}. "
                    "States count from 0: mend channels (--channels)."
                )
        if self.nodes is not None and len(self.measured) > self.nodes:
            raise InputError(
                f"The recording has {len(self.measured)} nodes, but nodes is {self.nodes}. If "
                "several columns belong to one node, say so with channels (--channels)."
            )

    @property
    def channels(self) -> tuple[Channel, ...]:
        """The (node, state) of each column."""
        return () if self.recording is None else self.recording.channels

    @property
    def measured(self) -> tuple[int | str, ...]:
        """The measured nodes, each once, in the order of their first column."""
        return tuple(dict.fromkeys(channel.node for channel in self.channels))
