"""Errors that lie in a few entries of P, or in a few directions of S, where a sample of columns does not look."""
import unittest

import numpy as np
import scipy.sparse as sp
from scipy.special import expit

import families
import rholet
import sweep
from trial import relative


class FewEntries(unittest.TestCase):
    def test_a_metal_in_any_order(self):
        side, kt = 12, 2.0
        bonds = sp.csr_matrix(families.lattice([side] * 3)[0])
        cosines = np.cos(2 * np.pi * np.arange(side) / side)
        bond_order = (expit(2 * sum(np.ix_(cosines, cosines, cosines)) / kt) * cosines).mean()
        for seed in range(24):
            order, tolerance = np.random.default_rng(seed).permutation(side**3), [1e-3, 1e-6][seed % 2]
            own = bonds[order][:, order]
            result = rholet.density(-own, states=side**3 / 2, temperature=kt, tolerance=tolerance, on_pattern=True,
                                    method="polynomial")
            exact = sp.identity(side**3) / 2 + bond_order * own
            self.assertLess(relative(result.density_matrix.toarray(), exact.toarray()), result.error_estimate, seed)

    def test_zeros_that_h_lists_are_part_of_the_pattern(self):
        bonds, stagger = families.lattice([20, 20])
        problem = families.of_matrix(np.diag(2 * stagger) - bonds)
        rows, columns = np.nonzero(np.linalg.matrix_power(bonds + np.eye(400), 4))
        listed = sp.csr_matrix((problem.given[rows, columns], (rows, columns)))
        result = rholet.density(listed, states=200, tolerance=1e-4, on_pattern=True, method="polynomial")
        exact = problem.vectors[:, :200] @ problem.vectors[:, :200].T
        self.assertLess(relative(result.density_matrix.toarray()[rows, columns], exact[rows, columns]), 1e-4)

    def test_p_as_written_under_an_ill_conditioned_overlap(self):
        for seed in range(4):
            problem = families.dependent_gaussians(np.random.default_rng(seed))
            filled = problem.vectors[:, :problem.states]
            for method in ("polynomial", "deflation"):
                result = rholet.density(problem.given, problem.overlap, states=problem.states, tolerance=1e-3,
                                        method=method)
                self.assertLess(relative(result.density_matrix.toarray(), filled @ filled.T), result.error_estimate)

    def test_the_energy_error_of_deflation_covers_the_tails_of_a_temperature(self):
        for seed in range(40):
            rng = np.random.default_rng(seed)
            problem, kt = families.levels_in_a_gap(rng), 10**rng.uniform(-1.5, -0.7)
            mu = problem.values[problem.states - 1:problem.states + 1].mean() + rng.uniform(-0.5, 0.5)
            result = rholet.density(problem.given, mu=mu, temperature=kt, tolerance=10**rng.uniform(-6, -2),
                                    method="deflation")
            exact = expit((mu - problem.values) / kt) @ problem.values
            self.assertLess(abs(result.band_energy - exact), result.energy_error + 1e-10, seed)

    def test_the_problems_on_which_the_long_sweep_has_found_a_wrong_figure(self):
        for cause, seed in (("thermal tails under an ill-conditioned overlap", 31520),
                            ("the occupations of a flat band at a tiny temperature", 30117),
                            ("the entropy of narrow bands beyond the window", 31653),
                            ("a half-filled level as an edge", 30360),
                            ("a level at mu, within its error, as an edge", 31148),
                            ("an empty level just over filled states that lie outside the window", 32907)):
            _, verdict, detail = sweep.run(seed, [])
            self.assertIn(verdict, ("kept", "refused"), f"{cause}: {detail}")

    def test_an_edge_beyond_a_level_at_the_end_of_the_window(self):
        bonds, stagger = families.lattice([6, 6, 6])
        sites, coupled = 3 * stagger, np.ones(216)
        sites[:48], coupled[:48] = np.repeat([-0.1, 0.05, 0.1], 16), 0
        result = rholet.density(np.diag(sites) - 0.6 * np.outer(coupled, coupled) * bonds, states=(sites < 0).sum(),
                                tolerance=1e-4, method="polynomial")
        np.testing.assert_allclose([result.homo, result.lumo], [-0.1, 0.05], atol=0.05 * 0.15)


if __name__ == "__main__":
    unittest.main()
