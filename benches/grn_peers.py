"""The peers of the grn_infer benchmark. Each command prints a log-likelihood and the CPU seconds that it took.

python3 grn_peers.py solve problem.yaml    one solution of the first condition by libroadrunner, without a likelihood
python3 grn_peers.py fit problem.yaml      100 starts of Fides in pyPESTO, with AMICI's sensitivities
"""

import logging
import math
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import petab.v1 as petab
import yaml

STARTS = 100
REPEATS = 300

# These are the solver's tolerances in basewise's likelihood, as far as CVODE has them.
RELATIVE_TOLERANCE = 1e-6
ABSOLUTE_TOLERANCE = 1e-12


def load(path: Path) -> petab.Problem:
    """Leaves out the plots, whose files the data lacks."""
    manifest = yaml.safe_load(path.read_text())
    manifest["problems"][0].pop("visualization_files", None)
    return petab.Problem.from_yaml(manifest, base_path=str(path.parent))


def cpu_seconds(work: Callable[[], float]) -> tuple[float, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def solve(problem: petab.Problem) -> tuple[float, float]:
    import roadrunner

    runner = roadrunner.RoadRunner(problem.model.to_sbml_str())
    runner.integrator.relative_tolerance = RELATIVE_TOLERANCE
    runner.integrator.absolute_tolerance = ABSOLUTE_TOLERANCE
    for name, value in problem.parameter_df["nominalValue"].items():
        if name in runner.model.getGlobalParameterIds():
            runner[name] = value
    times = sorted({0.0, *problem.measurement_df["time"]})

    def repeat() -> float:
        for _ in range(REPEATS):
            runner.reset()
            runner.simulate(times=times)
        return math.nan

    nothing, seconds = cpu_seconds(repeat)
    return nothing, seconds / REPEATS


def fit(problem: petab.Problem) -> tuple[float, float]:
    """The time leaves out the compiling of the model."""
    import pypesto.optimize
    import pypesto.petab

    compiled = pypesto.petab.PetabImporter(problem).create_problem()
    optimizer = pypesto.optimize.FidesOptimizer(verbose=logging.ERROR)
    np.random.seed(1)
    logging.disable(logging.WARNING)

    def best() -> float:
        result = pypesto.optimize.minimize(compiled, optimizer, n_starts=STARTS, progress_bar=False)
        return -float(result.optimize_result.fval[0])

    return cpu_seconds(best)


if __name__ == "__main__":
    command, path = sys.argv[1:]
    print(*{"solve": solve, "fit": fit}[command](load(Path(path))))
