"""The paper's algorithms in plain, dense float64 NumPy. They share no code with the product."""

import numpy as np


def signs_of(z):
    return np.where(z > 0, 1.0, -1.0)


def largest(a, k):
    kept, x = np.argpartition(-np.abs(a), k - 1)[:k], np.zeros_like(a)
    x[kept] = a[kept]
    return x


def dense_biht(phi, y, k, max_iterations=1000, keep="best"):
    """Returns the unit-norm estimate, and the number of iterations."""
    x = best = np.zeros(phi.shape[1])
    residual, fewest, iterations = y - signs_of(phi @ x), np.inf, 0
    while iterations < max_iterations and fewest > 0:
        x, iterations = largest(x + phi.T @ residual / 2, k), iterations + 1
        residual = y - signs_of(phi @ x)
        if (wrong := np.count_nonzero(residual)) < fewest or keep == "last":
            best, fewest = x, wrong
    return best / np.linalg.norm(best), iterations


def dense_variant(phi, y, k, slope, step, iterations, on_sphere):
    """Projected descent on Σ R(y ⊙ Φx), where `slope` is R′, from the thresholded back-projection."""
    x = largest(phi.T @ y, k)
    x /= np.linalg.norm(x)
    for _ in range(iterations - 1):
        x = largest(x - step * phi.T @ (y * slope(y * (phi @ x))), k)
        x /= np.linalg.norm(x) if on_sphere else 1
    return x / np.linalg.norm(x)
