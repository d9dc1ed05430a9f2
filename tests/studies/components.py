"""Components that misbehave, for workers to import."""

import os
from pathlib import Path
from typing import ClassVar

import attrs

import netident as ni


@attrs.frozen(kw_only=True)
class Moody(ni.Estimator):
    """DMD, unless the first sample is positive: then it does `what`."""

    name: ClassVar[str] = "moody"
    what: str = "raise"

    def estimate(self, problem):
        if problem.runs[0][0, 0] > 0:
            if self.what == "die":
                os._exit(1)
            if self.what == "exit":
                raise SystemExit(3)
            if self.what == "raise":
                raise RuntimeError("out of sorts")
            print("chatter")
        return ni.estimators.DMD().estimate(problem)


@attrs.frozen(kw_only=True)
class Counted(ni.Estimator):
    """DMD that marks each call in a file, and is interrupted at call number `stop`."""

    name: ClassVar[str] = "counted"
    log: str
    stop: int = 0

    def estimate(self, problem):
        with open(self.log, "a") as file:
            file.write(".")
        if len(Path(self.log).read_text()) == self.stop:
            raise KeyboardInterrupt
        return ni.estimators.DMD().estimate(problem)


def easy(**changes):
    """Three nodes, all measured, without noise."""
    settings = {
        "name": "easy", "dynamics": "consensus:leak=0.1", "network": "path:nodes=3", "sensors": 3,
        "runs": 3, "samples": 20, "dt": 0.1,
    }  # fmt: skip
    return ni.studies.Scenario(**{**settings, **changes})


def moody_seeds(count):
    return [seed for seed in range(count) if easy().draw(seed).recording.runs[0][0, 0] > 0]


def quick(*pipelines, **options):
    """A small study without a refiner, in this process unless told otherwise."""
    usual = {"scenarios": easy(), "seeds": 3, "refiners": "none", "workers": 1}
    return ni.compare(list(pipelines) or None, **{**usual, **options})
