"""The time to draw a long result, beside SciPy's Welch spectrum of the same samples."""

import io
import time

import attrs
import numpy as np
from scipy import signal

import netident as ni
from netident.plots import style

SAMPLES, CHANNELS = 1_000_000, 8


def seconds(work, *arguments, **options):
    start = time.process_time()
    work(*arguments, **options)
    return time.process_time() - start


def draw(result):
    result.plot(figure=style.new_figure(11, 14)).savefig(io.BytesIO(), format="png")


def main():
    rng = np.random.default_rng(0)
    unit = ni.Linear([[0, 1], [-1, -0.004]], [[0, 0], [1, 0]])
    values, push = np.arange(CHANNELS), rng.standard_normal(SAMPLES)
    systems = [signal.cont2discrete(([1], [1, 0.004, 1 + value]), 0.25) for value in values]
    fit = np.transpose([signal.lfilter(b[0], a, push) for b, a, _ in systems])
    y = fit + 0.1 * rng.standard_normal(fit.shape)
    exact = ni.estimators.Exact(network=ni.networks.path(CHANNELS))
    pipeline = ni.Pipeline(unit, estimator=exact, refiner=None)
    welch = seconds(signal.welch, y, nperseg=2**14, axis=0)
    for options, fitted in (({"inputs": push}, fit), ({"excitation": "ambient"}, 0 * fit)):
        result = pipeline.run(ni.Recording(y, dt=0.25, **options))
        result = attrs.evolve(result, spectrum=ni.Spectrum(values, fitted=[fitted]))
        taken = seconds(draw, result)
        print(f"{result.excitation}: {taken:.1f} s, {taken / welch:.0f} times Welch's method")


if __name__ == "__main__":
    main()
