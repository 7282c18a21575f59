"""Every figure of `eigs` and `dos` against SciPy."""
import numpy as np
import scipy.integrate

import rholet
from trial import relative


def hold_levels(trial, problem, found, exact):
    trial.hold("levels", abs(found - exact).max(), 1e-7 * abs(problem.values[:problem.most_states + 1]).max(),
               noise=10 * problem.noise)


def lowest_levels(trial, rng, problem):
    """Often from an exact guess that lacks one of the states."""
    count = rng.integers(1, min(problem.most_states, 8) + 1)
    method = rng.choice(["auto", "subspace", "davidson", "psd-id"])
    guess = np.delete(problem.vectors[:, :count + 1], rng.integers(count), 1) if rng.random() < 0.6 else None
    trial.label += f" count={count} {method} {'cold' if guess is None else 'guessed'}"
    trial.is_sound = method == "auto" and problem.noise < 1e-10 * abs(problem.values[:count]).min()
    result = rholet.eigs(problem.given, problem.overlap, count=count, method=method, guess=guess, max_iterations=1000)
    hold_levels(trial, problem, result.eigenvalues, problem.values[:count])


def levels_near(trial, rng, problem):
    """Between two levels, or just beside one."""
    values, count = problem.values, rng.integers(1, 8)
    k = problem.states if problem.states and rng.random() < 0.5 else rng.integers(1, problem.most_states + 1)
    energy = values[k] + (rng.uniform(0.05, 0.95) * (values[k - 1] - values[k]) if rng.random() < 0.5 else
                          rng.choice([-1, 1]) * np.ptp(values[:problem.most_states + 1]) * 10**rng.uniform(-8, -2))
    trial.label += f" count={count} near={energy}"
    trial.is_sound = problem.noise < 1e-11 * abs(values[:problem.most_states + 1]).max() and \
        values[-1] < 1e4 * np.ptp(values[:problem.most_states + 1])
    result = rholet.eigs(problem.given, problem.overlap, count=count, near=energy, method="subspace")
    hold_levels(trial, problem, np.sort(abs(result.eigenvalues - energy)), np.sort(abs(values - energy))[:count])
    doubt = 10 * problem.noise + 1e-13 * abs(values).max()
    trial.hold("states below", max((values < energy - doubt).sum() - result.states_below,
                                   result.states_below - (values < energy + doubt).sum()), 0)


def density_of_states(trial, rng, problem):
    values = problem.values
    broadening, tolerance = np.ptp(values) * 10**rng.uniform(-2.5, -1), 10**rng.uniform(-2.3, -1)
    trial.label += f" broadening={broadening:.2g} tolerance={tolerance:.1e}"
    trial.is_sound = True
    result = rholet.dos(problem.given, problem.overlap, broadening=broadening, tolerance=tolerance)
    exact = np.exp(-((result.energies[:, None] - values) / broadening)**2 / 2).sum(1) / broadening / np.sqrt(2 * np.pi)
    trial.hold("dos", relative(result.dos, exact), tolerance, result.error_estimate, 1e-5)
    trial.hold("integral", abs(scipy.integrate.trapezoid(result.dos, result.energies) / len(values) - 1), tolerance)
