"""Everything a stage may know."""

from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from netident.errors import InputError
from netident.signals.gaps import imputed, upsampled
from netident.signals.responses import correlations, impulse_responses
from netident.support.checks import real, whole
from netident.values.base import Array, Value, frozen_array
from netident.values.calibration import Calibration
from netident.values.distortion import distortion
from netident.values.inputs import Excitation, InputChannel
from netident.values.linearization import Linearization
from netident.values.note import Note
from netident.values.preparation import Preparation
from netident.values.recording import Channel, Recording
from netident.values.sampling import Stretch, stretches
from netident.values.systems import check_period, from_system

_FEWEST_SAMPLES = 4
# One mode has a frequency, a damping and a complex amplitude, and the noise a level.
_FEWEST_FREQUENCIES = 4


@attrs.frozen(eq=False, init=False)
class Problem(Value):
    """A recording, the unit behind it, and what is known of the network.

    Args:
        recording: The data as given, or None when no stage needs any.
        unit: A `Dynamics`, or its `Linearization`.
        nodes: The network's node count, if known.
        undirected: True if the network is known to be undirected, so that every λ is real.
        grounded: False if L is known to have a zero eigenvalue.
        calibrate: The parameters of the unit to fit, as in `netident.identify`.
        band: The lowest and the highest frequency to fit, in cycles per unit of time.
        keep: The screening checks that are to change nothing.
        window: The share of the signal that an exponential window left at the end of the longest
            run; 1 if there was none. By default it is told from the noise.

    Attributes:
        excitation: "free", "driven" or "ambient", as stated or as decided from the data.
        dt: The period of `runs`. It is 1 for a discrete unit recorded without one.
        times: For each recorded run, (samples,) times from its first sample. They may be uneven.
        readings: For each recorded run, (samples, channels) at `times`, with angles unwrapped, a
            window undone and gusts evened out. A fitted signal is to be compared with these.
        samples: The readings with the equilibrium taken off, and NaN where missing or left out.
        starts: For each recorded run, the rows at which a response begins from an unknown state:
            (0,), unless screening found a lead-in, another hit, lost rows or a gap in an input.
        inputs: For each recorded run, (samples, inputs) at `times`, with nothing missing. Empty
            unless it is driven. An input beyond 1e±30 is scaled to about 1.
        calibration: The parameters to fit, with the unit as a function of them; or None.
        distortion: For a nonlinear unit, the share of its dynamics that the linearization misses
            at the recording's amplitude. 0 for a linear one.
        notes: What was decided, and what was done to get `runs`.
    """

    recording: Recording | None
    unit: Linearization
    nodes: int | None
    undirected: bool
    grounded: bool | None
    band: tuple[float, float] | None
    keep: tuple[str, ...]
    window: float | None
    calibration: Calibration | None = attrs.field(alias="calibrate")
    excitation: Excitation = attrs.field(init=False)
    dt: float = attrs.field(init=False)
    times: tuple[Array, ...] = attrs.field(init=False, repr=False)
    readings: tuple[Array, ...] = attrs.field(init=False, repr=False)
    samples: tuple[Array, ...] = attrs.field(init=False, repr=False)
    starts: tuple[tuple[int, ...], ...] = attrs.field(init=False, repr=False)
    inputs: tuple[Array, ...] = attrs.field(init=False, repr=False)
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
        calibrate: Iterable[str] | Calibration | None = (),
        band: tuple[float, float] | None = None,
        keep: Iterable[str] = (),
        window: float | None = None,
    ) -> None:
        unit = from_system(unit)
        linear = unit.linearize() if hasattr(unit, "linearize") else unit
        if not isinstance(linear, Linearization):
            raise InputError(f"unit must be a Dynamics such as ni.Linear(A=, B=), not {unit!r}.")
        check_period(linear, recording)
        if linear.cycle is not None and recording is not None:
            raise InputError(
                "A self-sustained unit's recording must first be reduced to phases. Use "
                "ni.identify or a Pipeline, whose result has the reduced `problem`."
            )
        if not isinstance(grounded, bool | np.bool_ | None):
            raise InputError(f"grounded must be True, False or None, not {grounded!r}.")
        if not isinstance(calibrate, Calibration):
            names = _words("calibrate", calibrate)
            calibrate = Calibration(unit, names) if names else None
        self._set(
            recording=recording,
            # Identification is linear, and without its functions a problem can be pickled.
            unit=attrs.evolve(linear, F=None, G=None, H=None),
            nodes=None if nodes is None else whole("nodes", nodes, 1),
            undirected=bool(undirected),
            grounded=None if grounded is None else bool(grounded),
            band=None if band is None else _as_band(band),
            keep=_words("keep", keep),
            window=None if window is None else _as_window(window),
            calibration=calibrate,
        )
        if recording is None:
            self._set(excitation="free", dt=1.0, times=(), samples=(), starts=(), inputs=())
            self._set(readings=(), distortion=0.0, notes=())
            return
        if not isinstance(recording, Recording):
            raise InputError(
                f"Expected a Recording, not {type(recording).__name__}. Wrap an array as "
                "ni.Recording(values, dt=...), or read a file with ni.read_recording(path)."
            )
        self._check_channels(recording)
        self._prepare(recording)
        self._check_length()
        states = [channel.state for channel in recording.channels]
        self._set(distortion=distortion(linear, states, self.samples))

    def _prepare(self, recording: Recording) -> None:
        done = Preparation(
            recording, discrete=self.unit.discrete, keep=self.keep, window=self.window
        )
        rest = self.rest
        self._set(
            excitation=done.excitation,
            dt=done.dt,
            times=tuple(done.times),
            readings=tuple(done.readings),
            samples=tuple(run - rest if rest.any() else run for run in done.samples),
            starts=done.starts,
            inputs=tuple(done.inputs),
            notes=tuple(done.notes),
        )

    def _check_channels(self, recording: Recording) -> None:
        m = self.unit.states
        groups = (
            ("Channel", "channels", recording.names, recording.channels),
            ("Input", "input_channels", recording.input_names, self.input_channels),
        )
        for kind, option, names, channels in groups:
            for name, (_, state) in zip(names, channels, strict=True):
                if state >= m:
                    valid = "only state 0" if m == 1 else f"states 0 to {m - 1}"
                    raise InputError(
                        f"{kind} {name!r} is state {state}, but the unit has {valid}. States "
                        f"count from 0: mend {option} (--{option.replace('_', '-')})."
                    )
        if self.unit.discrete and any(recording.derivatives):
            raise InputError("A discrete unit has no time derivatives. Leave out derivatives.")
        if self.nodes is not None and len(self.measured) > self.nodes:
            raise InputError(
                f"The recording has {len(self.measured)} nodes, but nodes is {self.nodes}. If "
                "several columns belong to one node, say so with channels (--channels)."
            )

    def _check_length(self) -> None:
        longest = max((len(stretch.rows) for stretch in self.stretches), default=0)
        if longest < _FEWEST_SAMPLES:
            raise InputError(
                f"Too few samples: the longest stretch without a gap has {longest}. "
                f"Record at least {max(_FEWEST_SAMPLES, 2 * self.unit.states + 2)} in a run."
            )
        if self.band is not None:
            low, high = self.band
            spacing, top = 1 / (self.dt * max(map(len, self.samples))), 0.5 / self.dt
            if (min(high, top) - low) / spacing < _FEWEST_FREQUENCIES:
                raise InputError(
                    f"The band from {low:g} to {high:g} holds too little data. The recording has "
                    f"frequencies up to {top:.4g} cycles per unit of time, {spacing:.3g} apart."
                )

    @cached_property
    def stretches(self) -> tuple[Stretch, ...]:
        """The samples on an even grid, cut at hits and long gaps. A dead channel is zero."""
        dead = np.all([np.isnan(run).all(axis=0) for run in self.samples], axis=0)
        runs = [np.where(dead, 0, run) if dead.any() else run for run in self.samples]
        found = []
        for run, (times, values) in enumerate(zip(self.times, self._bridged(runs), strict=True)):
            for first, last in pairwise([*self.starts[run], len(times)]):
                # Rows that were left out before a cut belong to neither side.
                known = np.flatnonzero(~np.isnan(self.samples[run][first:last]).all(axis=1))
                part = slice(first, first + known.max(initial=0) + 1)
                cut = stretches(
                    run, times[part], values[part], self.dt, discrete=self.unit.discrete
                )
                found += [each._replace(rows=each.rows + first) for each in cut]
        return tuple(found)

    def _bridged(self, runs: list[Array]) -> list[Array]:
        """Fill in slow channels, and a stationary record's holes: a cut would cost a transient."""
        if not any(np.isnan(run).any() for run in runs):
            return runs
        width = runs[0].shape[1]
        tables = [
            upsampled(np.hstack([run, *self.inputs[k : k + 1]])) for k, run in enumerate(runs)
        ]
        slow = any(
            np.median(np.diff(time)) < 0.75 * self.dt for time in self.times if len(time) > 1
        )
        tables = tables if self.excitation == "free" or slow else imputed(tables)
        return [table[:, :width] for table in tables]

    @cached_property
    def runs(self) -> tuple[Array, ...]:
        """Free responses, as (samples, channels) arrays on an even grid with nothing missing.

        For a free recording they are its runs, cut at hits and long gaps, with the equilibrium
        taken off. For a driven one they are its impulse responses, and for an ambient one its
        correlations.
        """
        runs = [stretch.values for stretch in self.stretches]
        if self.excitation == "driven":
            inputs = [self.inputs[each.run][each.rows] for each in self.stretches]
            runs = impulse_responses(runs, inputs)
        elif self.excitation == "ambient":
            runs = correlations(runs)
        return tuple(
            frozen_array(run, float, "A run") if run.flags.writeable else run for run in runs
        )

    @property
    def channels(self) -> tuple[Channel, ...]:
        """The (node, state) of each column."""
        return () if self.recording is None else self.recording.channels

    @property
    def derivatives(self) -> tuple[int, ...]:
        """Which time derivative of its state each column is."""
        return () if self.recording is None else self.recording.derivatives

    @property
    def rest(self) -> Array:
        """(channels,) what each column reads at the equilibrium."""
        states = [channel.state for channel in self.channels]
        return np.where(self.derivatives, 0.0, self.unit.equilibrium[states])

    @property
    def input_channels(self) -> tuple[InputChannel, ...]:
        """The (node, state) that each input enters."""
        if self.recording is None:
            return ()
        last = InputChannel(None, self.unit.states - 1)
        return self.recording.input_channels or (last,) * len(self.recording.input_names)

    @property
    def measured(self) -> tuple[int | str, ...]:
        """The measured nodes, each once, in the order of their first column."""
        return tuple(dict.fromkeys(channel.node for channel in self.channels))


def _words(what: str, given: Any) -> tuple[str, ...]:
    words = [given] if isinstance(given, str) else () if given is None else given
    words = tuple(words) if isinstance(words, Iterable) else (words,)
    if not all(isinstance(word, str) for word in words):
        raise InputError(f"{what} must be a list of names, not {given!r}.")
    return words


def _as_window(end: Any) -> float:
    if not 1e-12 <= (end := real("window", end, "positive")) <= 1:
        raise InputError(
            f"window is the share of the signal left at the end, from 1e-12 to 1, not {end:g}. "
            "For a window that ends at 1 %, give 0.01."
        )
    return float(end)


def _as_band(band: Any) -> tuple[float, float]:
    if isinstance(band, str) or not np.iterable(band) or len(band := tuple(band)) != 2:
        raise InputError(f"band must be a pair (low, high), not {band!r}.")
    low = real("The band's low end", band[0], "non-negative")
    high = np.inf if band[1] == np.inf else real("The band's high end", band[1], "positive")
    if low >= high:
        raise InputError(f"The band's low end, {low:g}, must be below its high end, {high:g}.")
    return low, high
