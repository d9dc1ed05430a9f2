"""A model on the data: its linear coefficients, its residual and its likelihood.

Initial states, the inputs' gains and nuisance amplitudes enter linearly, and are solved for at
every evaluation (variable projection). So is the overall level of the noise. That leaves

    deviance = N log(Σ rᴴ S⁻¹ r / N) + Σ log det S + the priors' penalty,

which is −2 log likelihood: exactly for white noise, and in Whittle's form otherwise.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from netident.errors import NetidentError
from netident.numerics.pencil import Pencil
from netident.refiners.likelihood.batches import Batch, FrequencyBatch
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.model import Model, ModelTerm, System
from netident.refiners.likelihood.whitening import Whitening, as_rows
from netident.support.arrays import Array

# A pole that moves this far in one sample cannot be told from a faster one.
_FASTEST = 100.0
# Normal equations square the condition number. They serve while they keep half the digits.
WELL_CONDITIONED = 1e-4
# A residual within this factor of the floor is the floor.
NEAR_FLOOR = 4.0
# A misfit below this share of the signal's energy is a simulator's rounding.
ROUNDING = 1e-22
# A pole is a resonance if it turns this many times faster than it decays.
_RESONANT = 5.0


class Design(NamedTuple):
    """The signals whose amplitudes are linear coefficients.

    Attributes:
        states: (n, width, k, F) each mode's response to its m states and its q inputs.
        causes: (k, F) the frequency response in front of each of those, or None.
        sensors: (C or 1, F) that in front of the sensors, or None.
        columns: The terms that have columns, each with its (j, C or 1, F).
    """

    states: Array
    causes: Array | None
    sensors: Array | None
    columns: list[tuple[ModelTerm, Array]]

    @classmethod
    def of(cls, batch: Batch, model: Model, system: System, data: Data) -> "Design":
        inputs = batch.entries.shape[1] if isinstance(batch, FrequencyBatch) else 0
        length = batch.values.shape[-1]
        states = np.zeros((0, data.m, data.m + inputs, length), batch.values.dtype)
        states = batch.respond(system.M, data.m, held=system.held) if model.order else states
        if data.width > data.m:
            direct = np.zeros_like(states)
            if isinstance(batch, FrequencyBatch):
                direct[:, :, data.m :] = batch.entries[..., None] * batch.sources[1:]
            states = np.concatenate([states, direct], axis=1)
        data.work[0] += 3e-4 + states.size * (2e-8 if data.in_time else 8e-8)
        return cls.with_states(np.ascontiguousarray(states), batch, model, data)

    @classmethod
    def with_states(cls, states: Array, batch: Batch, model: Model, data: Data) -> "Design":
        """Return the design of a model whose modes have these responses."""
        causes = None
        if (inputs := model.gain("inputs", batch.omega, data)) is not None:
            causes = np.ones(states.shape[2:], complex)
            causes[data.m :] = inputs
        found = ((term, term.columns(batch, model, data)) for term in model.terms)
        columns = [(term, each) for term, each in found if each is not None]
        return cls(states, causes, model.gain("sensors", batch.omega, data), columns)

    def seen(self, model: Model, system: System) -> Array:
        """Return (n, k, C, F): the modes' responses at the channels, for real coefficients."""
        n, width, k, length = self.states.shape
        seen = system.C @ self.states.reshape(n, width, k * length)
        seen = model.by_parts(seen).reshape(n, system.C.shape[1], k, length).swapaxes(1, 2)
        seen = seen if self.causes is None else seen * self.causes[:, None]
        return seen if self.sensors is None else seen * self.sensors


class Solved(NamedTuple):
    """One batch's least-squares problem. The ridge's rows come after the data's.

    Attributes:
        basis: (L, rows + L) orthonormal rows that span the whitened design.
        triangle: (L, L) the design's columns in that basis.
        coefficients: (L, R): the modes' n·k, then each nuisance column's C.
        residual: (R, rows + L) whitened.
        scatter: (k, C, F) the batch's whitened scatter, or None.
        energy: The whitened data's sum of squares.
    """

    batch: Batch
    design: Design
    whitening: Whitening
    basis: Array
    triangle: Array
    coefficients: Array
    residual: Array
    scatter: Array | None
    energy: float

    @property
    def rows(self) -> int:
        return self.basis.shape[1] - len(self.basis)

    @property
    def amplitudes(self) -> Array:
        """(n, k, R) the modes' real coefficients."""
        n, _, k, _ = self.design.states.shape
        return self.coefficients[: n * k].reshape(n, k, len(self.residual))

    @property
    def whitened(self) -> Array:
        """(R, C, F) the whitened residual."""
        rows = np.ascontiguousarray(self.residual[:, : self.rows])
        rows = rows.view(complex) if self.whitening.spectral else rows
        return rows.reshape(*self.batch.values.shape[:2], -1)

    @property
    def spectrum(self) -> Array:
        """(k, C, F) the whitened residual at each frequency, with the scatter."""
        found = self.whitened if self.whitening.spectral else self.batch.transform(self.whitened)
        return found if self.scatter is None else np.concatenate([found, self.scatter])

    def nuisance(self, design: Design | None = None) -> list[tuple[ModelTerm, Array, Array]]:
        """Return each term that has columns, with them and their (j, C, R) amplitudes."""
        found, first = [], self.amplitudes[..., 0].size
        runs, channels, _ = self.batch.values.shape
        for term, columns in (design or self.design).columns:
            part = self.coefficients[first : (first := first + len(columns) * channels)]
            found.append((term, columns, part.reshape(len(columns), channels, runs)))
        return found


class Fit:
    """A model on the data.

    Args:
        ridge: Penalizes each mode's energy on its own, by this squared. See `ridge_for`.

    Attributes:
        deviance: Infinite if the model overflows.
        cost: The whitened residual's sum of squares.
        penalty: What the ridge adds to it.
    """

    def __init__(self, data: Data, model: Model, ridge: float = 0.0) -> None:
        self.data, self.model, self.ridge = data, model, ridge
        self.cost = self.deviance = self.objective = np.inf
        self.slots = model.slots(data)
        self.size = sum(len(slot.entries) for slot in self.slots)
        try:
            self.system = model.system(data)
            if not np.abs(self.system.M).max(initial=0) < _FASTEST + data.pencil.rate:
                return
            # In frequency, a mode that grows would pass for one that comes before its cause.
            if not data.in_time and self.poles.real.max(initial=0) > data.growth:
                return
            self.solved = [self._solve(batch) for batch in data.batches]
        except (linalg.LinAlgError, NetidentError):
            # A trial step may overflow, or take a calibrated option out of its range.
            return
        self.penalty = sum(_square(s.residual[:, s.rows :]) for s in self.solved)
        self.cost = sum(_square(s.residual[:, : s.rows]) + _square(s.scatter) for s in self.solved)
        self.energy = sum(solved.energy for solved in self.solved)
        # Below the floor lies only rounding, or the finer detail of a nonlinearity.
        self.floor = max(data.precision, 0.1 * self.distortion) ** 2 * self.energy + 1e-300
        rest = sum(solved.whitening.log_determinant for solved in self.solved)
        rest += sum(_square(slot.value / slot.parameter.prior) for slot in self.slots)
        self.deviance = data.count * np.log(self.cost + self.floor) + rest
        self.objective = data.count * np.log(self.cost + self.floor + self.penalty) + rest
        if not np.isfinite(self.objective):
            self.cost = self.deviance = self.objective = np.inf

    def _solve(self, batch: Batch) -> Solved:
        data, model, system = self.data, self.model, self.system
        design = Design.of(batch, model, system, data)
        whitening = Whitening(batch, model, system, data)
        n, _, k, length = design.states.shape
        channels = len(data.columns)
        parts = [design.seen(model, system).reshape(n * k, channels, length)]
        for _, columns in design.columns:
            apart = np.eye(channels)[:, :, None] * columns[:, None]
            parts.append(apart.reshape(-1, channels, length))
        rows = as_rows(whitening(np.concatenate(parts) if design.columns else parts[0]))
        values = batch.values
        if system.offset.any():
            values = values - system.offset[:, None] * batch.power(0)
        target = as_rows(whitening(values))
        sizes = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        if not sizes.max(initial=0) < 1e100:
            raise linalg.LinAlgError
        # A state that the sensors hardly see must not be free to grow without bound either.
        largest = sizes.copy()
        largest[: n * k] = sizes[: n * k].reshape(n, k).max(axis=1).repeat(k)
        ridge = data.rounding * largest + 1e-150
        ridge[: n * k] += self.ridge * (sizes + 1e-3 * largest * (k == data.m))[: n * k]
        priors = [np.broadcast_to(t.restraint(), (len(c), channels)) for t, c in design.columns]
        ridge[n * k :] += (
            sizes[n * k :] * np.concatenate([np.zeros((0, channels)), *priors]).ravel()
        )
        basis, triangle = _orthonormal(np.hstack([rows, np.diag(ridge)]))
        target = np.hstack([target, np.zeros((len(target), len(rows)))])
        along = target @ basis.T
        residual = target - along @ basis
        along += (again := residual @ basis.T)
        residual -= again @ basis
        coefficients = linalg.lapack.dtrtrs(triangle, along.T)[0] if len(rows) else along.T
        scatter = batch.scatter if isinstance(batch, FrequencyBatch) else None
        scatter = None if scatter is None else whitening.weigh(scatter)
        energy = _square(target) + _square(scatter)
        data.work[0] += 3e-4 + basis.size * (len(basis) + 150 + 150 * whitening.spectral) / 1e10
        if whitening.matrix is not None:
            data.work[0] += 5e-4 + whitening.matrix.size * (n + channels) / 2e8
        return Solved(
            batch, design, whitening, basis, triangle, coefficients, residual, scatter, energy
        )

    def mean(self, solved: Solved, batch: Batch | None = None, *, nuisance: bool = True) -> Array:
        """Return (R, C, F): the fitted signal of a batch; or at another batch's rows."""
        if batch is None:
            return self.signal(solved, solved.batch, solved.design, nuisance=nuisance)
        design = Design.of(batch, self.model, self.system, self.data)
        return self.signal(solved, batch, design, nuisance=nuisance)

    def signal(self, solved: Solved, batch: Batch, design: Design, *, nuisance: bool) -> Array:
        """Return (R, C, F): what the fitted coefficients make of any design."""
        seen = design.seen(self.model, self.system)
        signal = np.tensordot(solved.amplitudes, seen, ((0, 1), (0, 1)))
        for _, columns, amplitudes in solved.nuisance(design) if nuisance else ():
            signal = signal + (amplitudes.transpose(2, 0, 1)[..., None] * columns).sum(axis=1)
        return batch.real(signal + nuisance * self.system.offset[:, None] * batch.power(0))

    @cached_property
    def remainders(self) -> list[Array]:
        """For each batch, the (R, C, F) residual as it is: not whitened, and zero where missing."""
        found = []
        for solved in self.solved:
            present = getattr(solved.batch, "present", None)
            rest = solved.batch.values - self.mean(solved)
            found.append(rest if present is None else rest * present)
        return found

    @cached_property
    def poles(self) -> Array:
        """(n, m) each mode's growth and turn in one sample, the least damped first."""
        rates = self.data.rates(np.linalg.eigvals(self.system.M).astype(complex))
        return np.take_along_axis(rates, np.argsort(-rates.real, axis=1), axis=1)

    @property
    def resonant(self) -> Array:
        """(n,) True for the modes that make a peak in the spectrum."""
        first = self.poles[:, 0]
        return np.abs(first.imag) > _RESONANT * np.maximum(np.abs(first.real), 1 / self.data.span)

    @cached_property
    def sensitivities(self) -> Array:
        """(n,) the most that any of a mode's poles moves for a unit change in its λ."""
        roots, right = np.linalg.eig(self.system.M.astype(complex))
        changes = np.abs(np.einsum("nij,jk,nki->ni", np.linalg.pinv(right), self.pencil.D, right))
        return (changes / np.abs(roots) if self.data.discrete else changes).max(axis=1)

    @cached_property
    def energies(self) -> Array:
        """(n,) the whitened sum of squares of each mode's signal on its own, shaking included."""
        total = np.zeros(self.model.order)
        for solved in self.solved:
            n, k, _ = solved.amplitudes.shape
            columns = solved.triangle[: n * k, : n * k].reshape(n * k, n, k).swapaxes(0, 1)
            total += ((columns @ solved.amplitudes) ** 2).sum(axis=(1, 2))
            if (source := solved.whitening.source) is not None:
                power = (np.abs(solved.whitening.gains) ** 2).sum(axis=(0, 2)) @ solved.batch.counts
                total += np.diag(source.covariance()) * power * self.variance
        return total

    @cached_property
    def distortion(self) -> float:
        """The share of the whitened signal that a nonlinear unit may add."""
        # The distortion is that of the largest samples, which a taper makes count least.
        taper = self.solved[0].whitening.taper
        taper = np.ones(1) if taper is None else taper[taper > 0].astype(float)
        return self.data.distortion * float(np.sqrt(taper.min() / taper.mean()))

    @cached_property
    def pencil(self) -> Pencil:
        """The unit as the model has it."""
        matrices = self.model.matrices(self.data)
        return self.data.pencil if matrices.A is self.data.pencil.A else Pencil(matrices)

    @property
    def longest(self) -> Solved:
        """The batch with the longest runs."""
        return max(self.solved, key=lambda solved: solved.batch.span)

    @property
    def parameters(self) -> int:
        """How many numbers were fitted."""
        linear = sum(solved.coefficients.size for solved in self.solved)
        return self.size + linear + sum(term.other_parameters for term in self.model.terms)

    @property
    def spare(self) -> float:
        """The residual's degrees of freedom."""
        return max(self.data.count - self.parameters, 1)

    @property
    def variance(self) -> float:
        """The variance of one whitened sample."""
        return max(self.cost, self.floor) / self.spare

    @property
    def share(self) -> float:
        """The residual's share of the whitened data's energy."""
        return self.cost / (self.energy + 1e-300)

    @cached_property
    def misfit(self) -> float:
        """The residual's share of the data's energy, neither being whitened."""
        whole = sum(_square(solved.batch.values) for solved in self.solved)
        return sum(map(_square, self.remainders)) / (whole + 1e-300)

    @property
    def exact(self) -> bool:
        """Whether nothing is left to fit."""
        return self.cost <= NEAR_FLOOR * self.floor

    def ridge_for(self, strength: float) -> float:
        """Return the ridge that stands for a prior: no mode is much larger than the whole signal.

        Without it, close eigenvalues drift into huge modes that cancel, and the search stalls.
        The ridge shrinks with the residual, so it costs clean data nothing.
        """
        linear = sum(solved.amplitudes.size for solved in self.solved)
        return float(np.sqrt(strength * self.share * linear / self.data.count))


def _square(array: Array | None) -> float:
    return 0.0 if array is None else float(np.vdot(array, array).real)


def _orthonormal(rows: Array) -> tuple[Array, Array]:
    """Return Qᵀ and R, where rowsᵀ = Q R."""
    if not len(rows):
        return rows, np.zeros((0, 0))
    gram = rows @ rows.T
    triangle, failed = linalg.lapack.dpotrf(gram)
    if not failed and (np.diag(triangle) > 10 * WELL_CONDITIONED * np.sqrt(np.diag(gram))).all():
        return linalg.lapack.dtrtri(triangle)[0].T @ rows, triangle
    basis, triangle = linalg.qr(rows.T, mode="economic", overwrite_a=True, check_finite=False)
    return basis.T, triangle
