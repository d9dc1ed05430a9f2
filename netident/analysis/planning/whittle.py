"""The Cramér-Rao bound for driven, shaken, ambient and imperfect recordings.

Mode i is a copy of the unit with the matrix A − λᵢD and the shape vᵢ at the sensors. The
recording's mean is what the modes make of their initial states and of the inputs, and its spectral
density S is what they make of the shaking, plus the sensors' noise. With Y the unitary Fourier
transform of the mean, Whittle's approximation of the Fisher information is

    I_ab = Σ_ω  ∂_aYᴴ S⁻¹ ∂_bY  +  ½ tr(S⁻¹ ∂_aSᴴ S⁻¹ ∂_bS).

It is exact for white noise without shaking. Unknown are λ, the shapes, the inputs' gains on the
modes, each run's initial state, drift and hum, each channel's noise, the parameters of the
troubles and of a calibration, and the shaking's covariance Q among the modes. Q is taken to be
diagonal if it is so. Complex parameters and the prior are as in `bound`.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np
from scipy import fft, linalg

from netident.analysis.planning import bound
from netident.errors import InputError
from netident.networks import Network, statespace
from netident.networks.troubles import Troubles, hum_step
from netident.values import Linearization
from netident.values.base import Array
from netident.values.calibration import Calibration

# The relative step of a difference quotient, for the few parameters that need one.
_STEP = 1e-6
# Summing over this many frequencies for each sample of the slowest decay time misses about e⁻¹⁰.
_GRID = 10
_COARSEST = 256


@attrs.frozen(kw_only=True)
class Setup:
    """All that the bound depends on, for p channels, r inputs and n nodes.

    Attributes:
        sensors: (p,) the position of each channel's node. Likewise its `states`, `derivatives`,
            and `delays` in periods.
        initial: (runs, n, m) initial deviations.
        course: (runs, samples, orders, r), as `between_samples` gives it.
        gains: (r, n) of the inputs on the nodes, where they enter the (r,) `input_states`.
        shaking: (n,) amplitudes.
    """

    network: Network
    unit: Linearization
    dt: float
    sensors: Array
    states: Array
    derivatives: Array
    delays: Array
    initial: Array
    course: Array
    gains: Array
    input_states: Sequence[int]
    shaking: Array
    troubles: Troubles
    calibration: Calibration | None = None
    grounded: bool | None = None
    band: tuple[float, float] | None = None


class _Modes(NamedTuple):
    """The q visible modes: (q,) `values`, (p, q) `shapes`, and (q, n) `left` eigenvectors."""

    values: Array
    shapes: Array
    left: Array


def grid_size(radius: float, samples: int) -> int:
    """Return how many frequencies resolve a spectral density whose slowest pole has this size."""
    return min(samples, max(_COARSEST, int(_GRID / max(1 - radius, 1 / samples))))


class _Model:
    """The mean and the spectral density of a setup, and their derivatives."""

    def __init__(self, setup: Setup, modes: _Modes, grid: int | None = None) -> None:
        self.setup, self.modes = setup, modes
        self.real = not np.iscomplexobj(modes.values)
        self.moving = bool(setup.initial.any() or setup.course.any())
        self.covariance = modes.left * setup.shaking**2 @ modes.left.T
        self.same_node = (setup.sensors[:, None] == np.unique(setup.sensors)).astype(float)
        self.sampled, self.kinds = _modal_system(setup, modes.values)
        self.grid = grid or self._grid()
        # Frequencies lie between the usual ones, which avoids the pole of a mode that never decays.
        count = (self.grid + 1) // 2 if self.real else self.grid
        self.angles = 2 * np.pi * (np.arange(count) + 0.5) / self.grid
        # The largest arrays have a frequency, and a pair of channels or of modes, for each unknown.
        p, q = modes.shapes.shape
        widest = p * q * (p + 2 * setup.unit.states + len(setup.gains)) * self.moving
        widest = max(widest, setup.shaking.any() * (p * q) ** 2 * 2)
        if self.grid * widest > 4 * bound.MAX_ENTRIES:
            raise InputError(
                f"The Cramér-Rao bound for {q} modes, {p} channels and {self.grid:,} frequencies "
                "is past the size limit. Give fewer sensors or samples."
            )
        self.responses = self._responses() if self.moving else None
        self.spectra = self._spectra() if setup.shaking.any() else None

    def _grid(self) -> int:
        samples, size = self.setup.course.shape[1], self.sampled.states
        radius = np.abs(np.linalg.eigvals(self.sampled.matrix[:size, :size])).max()
        radius = max(radius, self.setup.troubles.noise_pole)
        return samples if self.moving else grid_size(radius, samples)

    def mirror(self, values: Array) -> Array:
        """Return the values at −ω."""
        return values.conj() if self.real else values[::-1]

    def _responses(self) -> tuple[Array, Array]:
        """Return the (samples, p, q, 2, ...) responses of each mode, and their slopes in λ.

        The first is to each of its m initial states. The second is to the (runs, r) inputs.
        """
        from scipy.signal import fftconvolve

        setup, size, q = self.setup, self.sampled.states, len(self.modes.values)
        (runs, samples, orders, r), m = setup.course.shape, setup.unit.states
        step, matrix = self.sampled.matrix[:size, :size], self.sampled.matrix
        start = np.pad(np.tile(np.eye(2 * m, m), (q, 1)), ((0, size - 2 * m * q), (0, 0)))
        powers = np.hstack([start, matrix[:size, size:]]).T[None]
        with np.errstate(over="ignore", invalid="ignore"):
            while len(powers) < samples:
                later = powers[: samples - len(powers)].reshape(-1, size) @ step.T
                powers = np.concatenate([powers, later.reshape(-1, *powers.shape[1:])])
                step = step @ step
        if not np.abs(powers).max() < 1e100:
            raise InputError(statespace.BLOWS_UP)
        seen = (powers.reshape(-1, size) @ matrix[size:, :size].T).reshape(*powers.shape[:2], -1)
        pulses = np.concatenate([matrix[size:, size:].T[None], seen[:-1, m:]])
        pulses = pulses.reshape(samples, orders, r, seen.shape[2])
        forced = np.zeros((samples, runs, r, seen.shape[2]), dtype=seen.dtype)
        for run, course in enumerate(setup.course if r else ()):
            forced[:, run] = fftconvolve(pulses, course[..., None], axes=0)[:samples].sum(axis=1)
        free, forced = (
            np.moveaxis(part, -1, 1).reshape(samples, self.kinds.max() + 1, q, 2, *part.shape[1:-1])
            for part in (seen[:, :m], forced)
        )
        return free[:, self.kinds], forced[:, self.kinds]

    def _spectra(self) -> Array:
        """Return the (frequencies, p, q, 2, p, q) cross-spectra of modes that share one shaking.

        The axis of 2 holds them, and their slope in the first mode's λ.
        """
        size, matrix, q = self.sampled.states, self.sampled.matrix, len(self.modes.values)
        triangle, basis = linalg.schur(matrix[:size, :size], output="complex")
        rows, z = matrix[size:, :size] @ basis, np.exp(1j * self.angles)[:, None]
        solved = np.empty((size, len(z), len(rows)), dtype=complex)
        for k in range(size):
            known = np.tensordot(triangle[:k, k], solved[:k], 1)
            solved[k] = (rows[:, k] + known) / (z - triangle[k, k])
        gain = np.tensordot(solved, basis.conj(), (0, 1))
        gain = np.dstack([gain, np.broadcast_to(np.eye(len(rows)), (len(z), *2 * [len(rows)]))])
        other = np.tensordot(self.mirror(gain[:, ::2]), self.sampled.covariance, 1)
        spectra = (gain @ other.swapaxes(1, 2)).reshape(len(z), -1, q, 2, len(rows) // (2 * q), q)
        return spectra[:, self.kinds][:, :, :, :, self.kinds]

    def by_mode(self, run: int) -> Array:
        """Return each mode's (samples, p, q, 2) motion in a run, and its slope in λ."""
        assert self.responses is not None
        (free, forced), left = self.responses, self.modes.left
        return np.einsum("taidm,im->taid", free, left @ self.setup.initial[run]) + np.einsum(
            "taidr,ir->taid", forced[:, :, :, :, run], left @ self.setup.gains.T
        )

    def mean(self, run: int) -> Array:
        """Return the (samples, p) mean of a run."""
        return np.einsum("tai,ai->ta", self.by_mode(run)[..., 0], self.modes.shapes)

    def mean_slopes(self, run: int) -> list[Array]:
        """Return the (samples, p, ·) derivatives in the gains, the shapes and each mode's λ."""
        assert self.responses is not None
        motion, shapes = self.by_mode(run), self.modes.shapes
        return [
            self.responses[1][:, :, :, 0, run] * shapes[:, :, None],
            motion[..., :1] * self.same_node[:, None],
            motion[..., 1] * shapes,
        ]

    def own_columns(self) -> Array:
        """Return the (samples, p, ·) courses whose amplitudes each run has to itself."""
        assert self.responses is not None
        wrong, shapes, t = self.setup.troubles, self.modes.shapes, np.arange(self.grid)
        courses = [t**0, t] if wrong.drift else []
        if wrong.hum:
            courses += [wave(hum_step(wrong, self.setup.dt) * t) for wave in (np.sin, np.cos)]
        if wrong.lowpass:
            courses.append(np.exp(-2 * np.pi * wrong.lowpass * self.setup.dt * t))
        free = _flat(self.responses[0][:, :, :, 0] * shapes[:, :, None], 2)
        return np.dstack([free, *(c[:, None, None] * np.eye(len(shapes)) for c in courses)])

    def noise_colour(self) -> Array:
        """Return the (frequencies, 1, 1) spectral density of the sensors' noise of variance 1."""
        pole = self.setup.troubles.noise_pole
        return ((1 - pole**2) / np.abs(np.exp(1j * self.angles) - pole) ** 2)[:, None, None]

    def density(self, sigma: float) -> Array:
        """Return S, of shape (frequencies, p, p)."""
        shapes = self.modes.shapes
        density = sigma**2 * self.noise_colour() * np.eye(len(shapes))
        if self.spectra is None:
            return density
        weights = np.einsum("ai,ij,bj->aibj", shapes, self.covariance, shapes)
        return density + np.einsum("kaibj,aibj->kab", self.spectra[:, :, :, 0], weights)

    def density_slopes(self, sigma: float) -> list[Array]:
        """Return the (frequencies, p, p, ·) derivatives in the noise and Q, the shapes, and λ."""
        assert self.spectra is not None
        shapes, Q, p = self.modes.shapes, self.covariance, len(self.modes.shapes)
        size = np.abs(Q).max()
        full = np.abs(Q - np.diag(Q.diagonal())).max() > 1e-9 * size
        i, j = np.triu_indices(len(Q)) if full else np.diag_indices(len(Q))
        pairs = self.spectra[:, :, :, 0].swapaxes(2, 3)[..., i, j]
        noise = sigma**2 * self.noise_colour()[..., None] * np.eye(p)[:, None] * np.eye(p)
        mixed = np.einsum("kaidbj,ibj->kabid", self.spectra, Q[:, None] * shapes)
        halves = [
            np.concatenate([noise, size * pairs * shapes[:, None, i] * shapes[:, j]], axis=3),
            mixed[..., :1] * self.same_node[:, None, None],
            mixed[..., 1] * shapes[:, None],
        ]
        return [half + self.mirror(half).swapaxes(1, 2) for half in halves]


def _modal_system(setup: Setup, values: Array) -> tuple[statespace.Sampled, Array]:
    """Sample all modes as one system, each with its derivative in λ and with gains of 1.

    Its outputs are (kinds of channel, modes, 2). Also return the kind of each channel.
    """
    unit, count, m = setup.unit, len(values), setup.unit.states
    described = np.column_stack([setup.states, setup.derivatives, setup.delays])
    kinds, kind_of = np.unique(described, axis=0, return_inverse=True)
    states, derivatives, delays = np.repeat(kinds, 2 * count, axis=0).T
    J = linalg.block_diag(*(np.block([[M, 0 * M], [-unit.D, M]]) for M in unit.block(values)))
    entries, (orders, r) = np.tile(np.eye(2 * m, m), (count, 1)), setup.course.shape[2:]
    B = np.pad(entries[:, list(setup.input_states)], ((0, 0), (0, (orders - 1) * r)))
    G = entries[:, [-1] if setup.shaking.any() else []]
    C = np.eye(len(J), dtype=J.dtype)[
        m * (np.arange(len(states)) % (2 * count)) + states.astype(int)
    ]
    system = statespace.System(J, B, G, C, 0 * C @ B, 0 * C @ G, orders, setup.dt, unit.discrete)
    system = statespace.instrumented(system, derivatives.astype(int), setup.troubles)
    return statespace.sample(system, delays), kind_of.ravel()


def _nudged(setup: Setup) -> Iterator[Setup]:
    """Yield the setup with each parameter of the troubles and the calibration moved by `_STEP`."""
    for name in ("lowpass", "noise_pole", "shaking_pole"):
        if value := getattr(setup.troubles, name):
            changed = attrs.evolve(setup.troubles, **{name: value * (1 - _STEP)})
            yield attrs.evolve(setup, troubles=changed)
    for step in _STEP * np.eye(len(setup.delays))[setup.delays > 0]:
        yield attrs.evolve(setup, delays=setup.delays - step)
    if (calibration := setup.calibration) is not None:
        for step in _STEP * np.diag(np.where(calibration.start, calibration.start, 1)):
            yield attrs.evolve(setup, unit=calibration.at(calibration.start + step))


def _flat(columns: Array, rows: int) -> Array:
    return columns.reshape(*columns.shape[:rows], int(np.prod(columns.shape[rows:])))


def whittle_bound(setup: Setup, noise: float, deviation: float | None = None) -> bound.Bound:
    """Return the bound for noise of this share of `deviation`, or of the clean recording's."""
    truth, terms, usable = bound.split(setup.network)
    seen = [_visible(term, setup.sensors) for term in terms]
    owner = np.repeat(np.arange(len(terms)), [len(left) for _, left in seen])
    values = np.array([term.value for term in terms])
    shapes, left = zip(*seen, strict=True)
    model = _Model(setup, _Modes(values[owner], np.hstack(shapes), np.vstack(left)))

    runs, radius = range(len(setup.initial)), np.abs(truth).max() or 1.0
    means = np.array([model.mean(run).real for run in runs]) if model.moving else np.zeros(1)
    own = float(np.sqrt(means.var() + np.einsum("kaa->ka", model.density(0)).real.mean()))
    if not (size := np.hypot(own, means.mean())):
        return bound.Bound(np.full(len(truth), np.inf), 0.0)
    sigma = max(noise * (own if deviation is None else deviation), bound.ROUNDING * size)
    pinned = (setup.grounded is False) & (np.abs(values) == np.abs(values).min())
    rows = _information(model, sigma, size, radius * (owner[:, None] == np.flatnonzero(~pinned)))
    errors = np.zeros(len(terms))
    errors[~pinned] = radius * bound.last_errors(rows, np.ones(rows.shape[1]), sum(~pinned))
    # An eigenvalue is itself a rounded number.
    errors = np.maximum(errors, bound.ROUNDING * radius * ~pinned)
    # Only the prior holds an eigenvalue that nothing excites, or that no sensor sees.
    errors[errors > (1 - 1e-9) * bound.LATITUDE * radius] = np.inf
    errors = errors[np.abs(truth[:, None] - values).argmin(axis=1)]
    return bound.Bound(np.where(usable, errors, np.inf), own)


def _visible(term: bound.Term, sensors: Array) -> tuple[Array, Array]:
    """Factor the sensors' rows of a spectral projector into fewest shapes and left vectors."""
    shapes, sizes, left = np.linalg.svd(term.right[sensors] @ term.left, full_matrices=False)
    kept = sizes > bound.UNSEEN
    return shapes[:, kept], sizes[kept, None] * left[kept]


def _information(model: _Model, sigma: float, size: float, by_value: Array) -> Array:
    """Return R with Rᴴ R the information. Each parameter has a scale of 1, and λ comes last.

    `by_value` maps the λ of each mode to those parameters.
    """
    setup, (runs, samples) = model.setup, model.setup.course.shape[:2]
    others = [_Model(nudged, model.modes, model.grid) for nudged in _nudged(setup)]
    density = model.density(sigma)
    levels, axes = np.linalg.eigh(density)
    levels = np.maximum(levels, np.finfo(float).eps * levels[:, -1:])
    whiten = axes.conj().swapaxes(1, 2) / np.sqrt(levels)[:, :, None]
    cycles = np.minimum(model.angles, 2 * np.pi - model.angles) / (2 * np.pi * setup.dt)
    low, high = setup.band or (0, np.inf)
    # A real model is summed over positive frequencies alone, of which the Nyquist one is single.
    weights = (1.0 + model.real * (model.angles < np.pi * (1 - 1e-12))) * (low <= cycles)
    weights = np.sqrt(weights * (cycles <= high))

    def reduced(rows: Array) -> Array:
        rows = (rows.T * weights).T.reshape(-1, rows.shape[-1])
        return bound.triangle(np.vstack([rows.real, rows.imag]) if model.real else rows)

    blocks, gains = [], len(setup.gains) * len(model.modes.values)
    if model.moving:
        own = model.own_columns()
        lengths = np.linalg.norm(own, axis=(0, 1))
        own = own[:, :, lengths > 0] * size * np.sqrt(own[:, :, 0].size) / lengths[lengths > 0]
        shift = np.exp(-1j * np.pi * np.arange(samples) / samples)[:, None, None]
        for run in range(runs):
            *linear, slopes = model.mean_slopes(run)
            extra = [(other.mean(run) - model.mean(run)) / _STEP for other in others]
            columns = np.dstack([own, *(_flat(c, 2) for c in linear), *extra, slopes @ by_value])
            rows = reduced(whiten @ fft.fft(columns * shift, axis=0, norm="ortho")[: len(whiten)])
            blocks.append(_eliminated(rows, own.shape[2]))
    if model.spectra is not None:
        alone, shapes, slopes = model.density_slopes(sigma)
        extra = [(other.density(sigma) - density)[..., None] / _STEP for other in others]
        columns = np.concatenate([alone, _flat(shapes, 3), *extra, slopes @ by_value], axis=3)
        columns = (whiten @ _flat(columns, 2)).reshape(columns.shape)
        rows = reduced(whiten.conj()[:, None] @ columns) * np.sqrt(runs * samples / model.grid / 2)
        blocks.append(np.pad(_eliminated(rows, alone.shape[3]), ((0, 0), (gains, 0))))
    return np.vstack(blocks)


def _eliminated(rows: Array, count: int) -> Array:
    """Return what these rows tell of the other parameters, if the first `count` are unknown."""
    prior = bound.prior(np.ones(count), np.linalg.norm(rows[:, :count], axis=0))
    padded = np.pad(prior, ((0, 0), (0, rows.shape[1] - count)))
    return bound.triangle(np.vstack([rows, padded]))[count:, count:]
