"""A user's `Term`, as the fit sees it."""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from scipy import linalg
from scipy.optimize import minimize

from netident.component import call, label, name_of
from netident.errors import ComponentError
from netident.refiners.likelihood.batches import Batch
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, Parameter, System, state
from netident.refiners.likelihood.records import fitted_runs
from netident.refiners.likelihood.terms.nonlinear import Regression, in_each_channel
from netident.refiners.term import Run, Term
from netident.support.arrays import Array
from netident.values import Note

# A filter's poles are read from its response at these frequencies, in radians a sample.
_PROBES = np.geomspace(1e-3, 3, 24)
# Faster poles leave no transient that the samples show, and more poles than this are no filter's.
_FASTEST, _MOST_POLES = 10.0, 10


@attrs.frozen(slots=False)
class Declared(Regression):
    """A term that has only the public methods.

    Attributes:
        term: The user's term.
        options: Those that are fitted, each over its starting value (or 1, if that is 0).
    """

    flexible: ClassVar[bool] = False
    term: Term = state()
    options: Array = state()

    @classmethod
    def of(cls, term: Term) -> "Declared":
        """Return the term at its options' starting values."""
        try:
            start = np.array([getattr(term, name) for name in term.fitted], float)
        except (AttributeError, TypeError, ValueError) as error:
            raise ComponentError(f"{label(term)}: `fitted` must name float options.") from error
        fields = {"name": name_of(term), "path": term.path}
        return cls().changed(term=term, options=1.0 * (start != 0), **fields)

    @property
    def key(self) -> object:
        return id(self.term)

    @property
    def current(self) -> Any:
        """The user's term with its options as they are fitted."""
        term: Any = self.term
        values = zip(term.fitted, map(float, self.options), strict=True)
        options = {name: value * (getattr(term, name) or 1) for name, value in values}
        try:
            return attrs.evolve(term, **options) if options else term
        except ValueError as error:
            # A trial step that takes an option out of its range is rejected.
            raise ComponentError(f"{label(term)} refused {options}: {error}") from error

    @property
    def _filters(self) -> bool:
        return type(self.term).response is not Term.response

    def _call(self, method: str, argument: Any, shapes: str, *valid: tuple[int, ...]) -> Any:
        """Return what one of the user's methods gives, if its shape starts as a valid one does."""
        found = call(self.current, method, object, argument)
        if found is None:
            return None
        array = np.asarray(found)
        fits = any(array.shape[: len(each)] == each for each in valid)
        if array.dtype.kind not in "biufc" or not fits or not np.isfinite(array).all():
            raise ComponentError(
                f"{label(self.term)} must return finite numbers of shape {shapes} from {method}(), "
                f"but gave {array.dtype} of shape {array.shape}."
            )
        return array

    # Its regressors.

    def proposals(self, fit: Fit) -> Iterator[Model]:
        if not fit.model.find(self):
            yield fit.model.with_term(self._with_options(fit)._regressed(fit)[0])

    def retuned(self, fit: Fit) -> Self:
        term, gain = self._with_options(fit)._regressed(fit)
        return term if gain > 1 else self

    def parts(self, fit: Fit) -> tuple[list[Array], Array] | None:
        runs = self._regressors(fit.data, fitted_runs(fit))
        return in_each_channel(runs) if runs else None

    def _regressors(self, data: Data, fitted: list[Array]) -> list[Array]:
        """Return each run's (k, samples, C), or nothing."""
        problem, recording, found = data.problem, data.problem.recording, []
        assert recording is not None
        for number, signal in enumerate(fitted):
            length, width = problem.samples[number].shape
            whole = np.zeros((length, width))
            whole[:, data.columns] = np.nan_to_num(signal) * data.scale
            times = problem.times[number] + (recording.times[number][0] if recording.times else 0)
            inputs = problem.inputs[number] if problem.inputs else None
            shapes = f"({length}, k) or ({length}, {width}, k)"
            array = self._call("regressors", Run(times, whole, inputs), shapes, (length,))
            if array is None:
                return []
            if array.ndim < 3:
                array = array.reshape(length, 1, -1).repeat(width, axis=1)
            if array.ndim > 3 or array.shape[1] != width or array.dtype.kind == "c":
                raise ComponentError(f"{label(self.term)} must give real regressors of {shapes}.")
            found.append(array[:, data.columns].transpose(2, 0, 1).astype(float))
        return found

    def _with_options(self, fit: Fit) -> Self:
        """Fit the regressors' options to the residual. They need not be smooth in them."""
        if not len(self.options) or self._filters:
            return self
        data, fitted = fit.data, fitted_runs(fit)
        rest = np.concatenate(data.problem.samples)[:, data.columns] / data.scale
        rest -= np.concatenate(fitted)
        for term in fit.model.terms:
            if term.key != self.key and term.correction():
                rest -= np.concatenate(term.correction())
        known = ~np.isnan(rest)

        def left(options: Array) -> float:
            try:
                runs = self.changed(options=options)._regressors(data, fitted)
            except ComponentError:
                return 0.0
            signals, explained = np.concatenate(runs, axis=1).T * known.T[..., None], 0.0
            for design, target in zip(signals, np.nan_to_num(rest).T, strict=True):
                explained += target @ design @ np.linalg.lstsq(design, target, rcond=1e-9)[0]
            return -explained

        simplex = self.options + 1e-3 * np.eye(len(self.options) + 1, len(self.options), -1)
        settings = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": np.inf}
        return self.changed(
            options=minimize(left, self.options, method="Nelder-Mead", options=settings).x
        )

    # Its filter.

    def _response(self, rates: Array, data: Data) -> Array | None:
        """Return (1 or more, F) for Laplace's variable in a sample, a row a channel or input."""
        if not self._filters or (self.path == "inputs" and not data.problem.inputs):
            return None
        sensors = self.path == "sensors"
        count = len(data.problem.channels if sensors else data.problem.input_channels)
        shapes = f"({len(rates)},) or ({len(rates)}, {count})"
        array = self._call("response", rates / data.problem.dt, shapes, (len(rates),))
        if array is None or array.ndim == 1:
            return None if array is None else array[None]
        if array.shape[1:] != (count,):
            raise ComponentError(f"{label(self.term)} must give a response of shape {shapes}.")
        return array.T[data.columns] if sensors else array.T

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        free = np.full(len(self.options), self._filters and model.order > 0)
        return [Parameter("options", "mean" if data.free else "spectrum", free, reach=0.2)]

    def gain(self, omega: Array, data: Data) -> Array | None:
        return self._response(1j * omega, data)

    def system(self, system: System, model: Model, data: Data) -> System:
        """In time, a sensor sees each pole through the filter's response at that pole."""
        if not data.in_time or not model.order or not self._filters:
            return system
        poles, vectors = np.linalg.eig(system.M.astype(complex))
        gains = self._response(data.rates(poles).ravel(), data)
        if gains is None or len(gains) == 1:
            return system
        gains = gains.reshape(-1, *poles.shape).swapaxes(0, 1)
        C = system.C.astype(complex)
        C[..., : data.m] = (C[..., : data.m] @ vectors * gains) @ np.linalg.pinv(vectors)
        return system._replace(C=C if system.C.dtype.kind == "c" else C.real)

    def columns(self, batch: Batch, model: Model, data: Data) -> Array | None:
        """Return the filter's own transients. Its poles are those of Loewner's pencil."""
        points = 1j * np.concatenate([_PROBES, -_PROBES]).reshape(-1, 2).T
        if (values := self._response(points.ravel(), data)) is None:
            return None
        (left, right), (a, b) = (
            points,
            np.mean(values * np.arange(1, len(values) + 1)[:, None], 0).reshape(2, -1),
        )
        loewner = (a[:, None] - b) / (left[:, None] - right)
        shifted = ((left * a)[:, None] - right * b) / (left[:, None] - right)
        # A filter that passes high frequencies has one pole more, at infinity.
        u, strengths, _ = np.linalg.svd(np.hstack([loewner, shifted]))
        v = np.linalg.svd(np.vstack([loewner, shifted]))[2]
        rank = min(int(np.count_nonzero(strengths > 1e-10 * strengths[0])), _MOST_POLES)
        u, v = u[:, :rank].conj().T, v[:rank].conj().T
        poles = np.sort_complex(linalg.eigvals(u @ shifted @ v, u @ loewner @ v)) if rank else []
        signals = [
            batch.exponential(pole)[: 1 + (pole.imag > 1e-6 * abs(pole))]
            for pole in poles
            if pole.real < 0 and abs(pole) < _FASTEST and pole.imag > -1e-6 * abs(pole)
        ]
        return np.concatenate(signals)[:, None] if signals else None

    def notes(self, fit: Fit) -> Iterator[Note]:
        term = self.current
        options = "".join(f", with {name} = {getattr(term, name):.6g}" for name in term.fitted)
        yield Note(self.name, f"The term {self.name!r} was fitted{options}.")
