"""Break a temporary copy of the library in one place at a time, and see which property notices.

Run `python tests/theory/mutate.py [WORD]`, where WORD picks mutations by their description.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]

# For each file of properties: (description, source file, text, its replacement).
MUTATIONS = {
    "test_jacobian.py": [
        (
            "sign of λD in Eq. 3",
            "values/linearization.py",
            "self.A - np.asarray",
            "self.A + np.asarray",
        ),
        ("D transposed", "values/linearization.py", "self.B @ self.C.T", "self.C @ self.B.T"),
        ("out-degrees in L", "values/network.py", "_weights.sum(axis=1)", "_weights.sum(axis=0)"),
        ("conjugate modes not mirrored", "estimators/exact.py", "*upper.conj()", "*upper"),
        ("L transposed in J", "networks/integration.py", "kron(laplacian,", "kron(laplacian.T,"),
        ("Eq. 1's printed sign", "networks/integration.py", "[-(laplacian @", "[(laplacian @"),
        (
            "L transposed in Eq. 1",
            "networks/integration.py",
            "(laplacian @ row",
            "(laplacian.T @ row",
        ),
        ("C doubled", "dynamics/nonlinear.py", "jacobian(self.H,", "2 * jacobian(self.H,"),
    ],
    "test_moments.py": [
        (
            "sign of λD in Eq. 5",
            "numerics/algebra.py",
            "power[1:] -= raised",
            "power[1:] += raised",
        ),
        ("D transposed in Eq. 5", "numerics/algebra.py", "power[:-1] @ D", "power[:-1] @ D.T"),
        ("Eq. 5 as printed", "numerics/algebra.py", "power = power @ A", "power = A @ power"),
        ("1/m left out of Eq. 5", "solvers/moments.py", "order) / m", "order)"),
        ("a binomial coefficient", "solvers/moments.py", "comb(k, i)", "comb(k + 1, i)"),
        ("sign in Newton's identities", "numerics/algebra.py", "(-1) ** i * found", "found"),
        (
            "Proposition 1 tested on D alone",
            "numerics/algebra.py",
            "power = power @ D",
            "power = power",
        ),
    ],
    "test_pencil.py": [
        ("sign of μ in Eq. 6", "numerics/pencil.py", "shifted = self.A - ", "shifted = self.A + "),
        ("D transposed in Eq. 6", "numerics/pencil.py", "shifted, self.D,", "shifted, self.D.T,"),
        ("one root a mode", "numerics/pencil.py", "[: self.degree]", "[:1]"),
        (
            "m − 1 repeats suffice",
            "filters/_repeats.py",
            "values, candidates.multiplicity",
            "values, max(1, candidates.multiplicity - 1)",
        ),
        ("a repeated μ counts twice", "filters/_repeats.py", "if self._modes is None:", "if True:"),
        (
            "sign of Eq. 9",
            "numerics/algebra.py",
            "Fraction((-1) ** t,",
            "Fraction((-1) ** (m - t),",
        ),
        ("λ and μ swapped in χ", "numerics/algebra.py", "range(m + 1)]).T", "range(m + 1)])"),
        (
            "any term is a cross term",
            "analysis/planning/feasibility/report.py",
            "if all(powers)",
            "if any(powers)",
        ),
        (
            "any candidate is a cluster",
            "analysis/planning/feasibility/coupling.py",
            "modes[1:]",
            "modes[:0]",
        ),
    ],
    "test_invariance.py": [
        ("rates not divided by dt", "values/modes.py", "np.log(z) / problem.dt", "np.log(z) / 0.3"),
        (
            "an absolute rank cut",
            "numerics/snapshots.py",
            "run[:, peaks > 0] / peaks[peaks > 0]",
            "run[:, peaks > 1e-3]",
        ),
        ("ε in units of time", "filters/_repeats.py", "rate / gain if", "1e3 * rate if"),
    ],
}


def first_failure(copy, tests):
    command = [sys.executable, "-m", "pytest", "-qx", "--tb=no", f"tests/theory/{tests}"]
    # Two edits within a second could otherwise share stale byte code.
    environment = {**os.environ, "PYTHONPATH": str(copy), "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)
    failed = re.search(r"^FAILED \S+::(\w+)", done.stdout, re.MULTILINE)
    if done.returncode and not failed:
        sys.exit(f"The tests could not run:\n{done.stdout}{done.stderr}")
    return failed and failed[1]


def main(word=""):
    missed = total = 0
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in ("netident", "tests"):
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        for tests, mutations in MUTATIONS.items():
            chosen = [mutation for mutation in mutations if word in mutation[0]]
            if chosen and (failure := first_failure(copy, tests)):
                sys.exit(f"{failure} fails before anything is broken.")
            for description, file, old, new in chosen:
                path = copy / "netident" / file
                source = path.read_text(encoding="utf-8")
                if old not in source:
                    sys.exit(f"{file} no longer holds {old!r}: update this script.")
                path.write_text(source.replace(old, new, 1), encoding="utf-8")
                failure = first_failure(copy, tests)
                path.write_text(source, encoding="utf-8")
                missed, total = missed + (not failure), total + 1
                print(f"{description:<34}{failure or 'NOT NOTICED'}", flush=True)
    print(f"{total - missed} of {total} were noticed.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:2]))
