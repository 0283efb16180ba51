"""Minimisation over matrices with orthonormal columns, by pymanopt."""

from collections.abc import Callable

import numpy as np
import pymanopt
from pymanopt.manifolds import Stiefel
from pymanopt.optimizers import SteepestDescent


def minimise_on_stiefel(
    objective: Callable[[np.ndarray], tuple[float, np.ndarray]],
    start: np.ndarray,
    max_iterations: int = 1000,
) -> np.ndarray:
    """`objective` gives the cost and its Euclidean gradient."""
    if start.size == 1:
        return start
    manifold = Stiefel(*start.shape)
    on_manifold = pymanopt.function.numpy(manifold)
    problem = pymanopt.Problem(
        manifold,
        on_manifold(lambda point: objective(point)[0]),
        euclidean_gradient=on_manifold(lambda point: objective(point)[1]),
    )
    if manifold.norm(start, problem.riemannian_gradient(start)) < 1e-12:
        return start  # The line search divides by this norm.
    # No time limit: the result must not depend on the machine's load.
    optimiser = SteepestDescent(max_iterations=max_iterations, max_time=np.inf, verbosity=0)
    return optimiser.run(problem, initial_point=start).point
