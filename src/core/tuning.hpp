// The tuned constants of the density pipeline, each with its reason. The shares of the tolerance are not here but in
// projector/error_budget.hpp. None of these decides whether a result is accepted: the last stage measures that.
#pragma once

#include <array>

namespace rholet::detail::tuning {

// Blocks and memory.

/// The side of a block. Of 8, 12, 16 and 24 it gives the least time: larger ones run faster, but hold more zeros.
constexpr int block_side = 12;
/// A recursion holds about four matrices at once, so each may take this share of the memory.
constexpr double matrix_memory_share = 0.25;
/// The accurate run is about three times as wide as the survey that comes before it.
constexpr double survey_memory_share = matrix_memory_share / 3;
/// Up to this bandwidth, counting eigenvalues by inertia costs less than one matrix product.
constexpr int narrow_band = 16;

/// An earlier ordering is made afresh when H takes this many times the blocks that it did.
constexpr double stale_ordering = 1.2;
/// The ordering follows each row's strongest ties: this many, or the second share of them, whichever is more.
constexpr int strong_ties = 16;
constexpr double strong_share = 0.1;
/// Blocks are gathered into compact panels if three steps reach this many times the blocks that one step does. In a
/// chain it is under 3.
constexpr double spatial_growth = 3.5;

// The product for long rows.

/// From this many blocks in a row of both factors on, packing them pays.
constexpr double long_row = 30;
/// The rows of a panel, and the blocks of a row in one range of columns: their sums then stay in the cache.
constexpr int panel_rows = 8;
constexpr double blocks_in_a_range = 600;
/// The share of the squared allowance that skipped products take; dropped blocks take the rest.
constexpr double skipped_share = 0.55;
/// The threshold is found on this many rows. The error is measured on one row in so many, up to a limit, from the
/// products down to this factor under the threshold, which carry nine tenths of its square.
constexpr int surveyed_rows = 32, rows_for_each_measured = 256, most_measured_rows = 8;
constexpr double measured_band = 6;
/// What the products under that band add to the square if all are in phase.
constexpr double under_band_share = 0.4;
/// The coherence of bulk water, from which the search starts.
constexpr double expected_coherence = 0.2;
/// Products up to this many times a row's allowance run in single precision. A sum of them is rounded by about 1e-6 of
/// the largest, which is then a few percent of the allowance.
constexpr double single_precision_reach = 3e4;

// Iterates in single precision.

/// A step is rounded by about this share of the iterate's norm. It runs in single precision if its allowance is the
/// second figure times that.
constexpr double single_step_rounding = 1.5e-7, single_step_margin = 2;
/// Of a step's squared allowance, for sums that are dropped as soon as their row is done. They are most of those made,
/// and so never take memory.
constexpr double early_drop_share = 0.15;
/// A square holds up to this many blocks for each that it keeps.
constexpr double sums_for_each_kept = 1.25;

// The steps of the recursions.

/// Full scaling halves the steps, but folds the spectrum onto itself and so fills the matrix.
constexpr double sign_scale_cap = 1.25, sp2_scale_cap = 1.25;
/// While the gap's image is narrower than this, the iterate is still about as sparse as H, and squarings scale more.
constexpr double early_gap = 0.05, early_scale_cap = 1.7;
/// Further from the middle than this, a squaring widens the gap faster than a cubic step, for half the products.
constexpr double off_centre = 0.4;
/// Scaling gains nothing this near to -1 or 1, and unscaled steps let the monitor measure.
constexpr double nearly_converged = 0.03;
/// Early iterates are narrow but not free, so a step's weight in the budget is at least that of this gap.
constexpr double least_step_weight = 0.15;
/// Truncation of norm e moves the trace by about e^2, and the count of states must stay readable from it.
constexpr double largest_truncation = 0.4, count_slack = 0.45;
/// A run that takes this many steps more than its schedule was given a wrong gap.
constexpr int spare_steps = 30;
/// Past this many steps the slope at mu exceeds any ratio that double precision can hold.
constexpr int most_steps = 400;
/// Spectral bounds are widened by this share, so that no eigenvalue starts on a fixed point.
constexpr double bounds_padding = 1e-6;
/// The errors of about this many states do not average out; see few_states_margin().
constexpr double few_states = 4;
/// The bound (truncation over gap) is about this many times the measured error on molecules and bulk water. A run
/// spends that slack if its spectrum is at most `slack_stiffness` gaps wide, as probing it is then cheap.
constexpr double bound_slack = 1.2, slack_stiffness = 100;

// Finding the gap.

/// The narrowest gap that counts as one, over the largest |eigenvalue|: rounding then costs 1e-5 of P.
constexpr double least_relative_gap = 1e-11;
/// The edges of a gap are bracketed to this share of its width.
constexpr double edge_accuracy = 0.035;
/// A first guess at the gap, over the width of the spectrum; typical of molecules.
constexpr double expected_relative_gap = 0.04;
/// The survey truncates each block row by this share of the gap, and all rows together by the second.
constexpr double survey_row_noise = 2e-3, survey_total_noise = 0.1;
/// Truncation moves eigenvalues by up to this many times a row's share.
constexpr double survey_blur = 15;
/// The survey ends when less than this many states are undecided, and the count is within the second.
constexpr double survey_undecided = 0.1, survey_count_slack = 0.3;
/// The last iterate in which the gap's image ends before this shows the edges best, to a short Lanczos run.
constexpr double snapshot_edge = 0.85, snapshot_blur = 0.02;
constexpr int snapshot_steps = 20;
/// An earlier solve's gap is widened by this share on each side, so that the snapshot can see an edge that moved out.
constexpr double edge_drift = 0.05;
/// Lanczos edges close in from outside, so a given mu must lie this share of the gap inside them.
constexpr double edge_doubt = 0.15;
/// A sketch takes this many Lanczos steps, or the second if that shows no gap. It sees a gap if the last third of them
/// has narrowed it by less than this share; in a band it narrows by a third.
constexpr int sketch_steps = 42, long_sketch_steps = 150;
constexpr double sketch_drift = 0.12;
/// The sketch reads a copy of H whose rows are cut by this share of their spread, and widens the ends by the second.
constexpr double sketch_truncation = 0.01, sketch_padding = 0.01;
/// Lanczos steps for the ends of a spectrum: a first try, and the longest run.
constexpr int short_lanczos = 24, long_lanczos = 144;

// The overlap.

/// Past this condition number an overlap is singular to working precision.
constexpr double largest_condition = 1e14;
/// A diagonal of S within this factor of 1 is left as it is, which saves a copy.
constexpr double normalised_diagonal = 1.5;
/// The refinement of Z takes scaled cubic steps until ||I - Z^H S Z|| is this small, and third-order ones after.
constexpr double third_order_defect = 0.35, factor_scale_cap = 1.6;
/// A loose step of the refinement truncates each block row by these shares of the least singular value of
/// S^(1/2) Z, and of the defect that the step will leave anyway.
constexpr double factor_noise_of_least = 0.02, factor_noise_of_defect = 0.03;
/// A series starts the refinement if this many terms bring the spread of Z^H S Z under the second figure, or lower.
constexpr int longest_factor_series = 16;
constexpr double series_spread = 0.2;
/// The root mean square of the defect that a third-order step leaves, over the width of its spectrum.
constexpr double typical_defect = 0.15;
/// A copy of S whose block rows are cut by this much serves wherever its spectrum or inverse is needed only roughly.
constexpr double rough_overlap_noise = 4e-3;

/// An earlier factor is refined if this many Lanczos steps, with this margin, show a defect under the last figure.
constexpr int warm_factor_steps = 6;
constexpr double warm_factor_margin = 1.3, warm_factor_defect = 0.15;

// Correcting an earlier solve.

/// F and X are kept to this times the root of the tolerance, for each row. That serves changes of P of up to about the
/// root of the tolerance, beyond which the correction would be nearly as wide as a recursion's iterates.
constexpr double anchor_noise = 0.05;
/// A correction takes at least this share of the tolerance. If the anchor left less, the retry makes a better one.
constexpr double least_room_for_correction = 0.3;
/// A correction is slower than a recursion if its T holds more than this share of P's blocks.
constexpr double widest_correction = 0.6;
/// Its factors are cut by at most this share of the gap, which keeps A positive definite.
constexpr double correction_noise_of_gap = 0.1;
/// It serves while no level can have moved by more than this share of the gap.
constexpr double largest_level_move = 0.25;
/// Conjugate gradients may leave this many times one product's error. On water they take the second figure of steps
/// for each factor of e, and past the third a recursion is faster.
constexpr double sylvester_gain = 2, sylvester_steps_for_each_e = 1.2;
constexpr int most_sylvester_steps = 30;
/// Cutting a search direction by this share of its norm hardly slows them.
constexpr double direction_truncation = 0.1;

// Sparse factorisations.

/// Rows with more entries than this fill in so much that only a small problem is worth an analysis.
constexpr double sparse_row = 40;
/// An exact count of the states may take this share of a solve.
constexpr double counting_cost = 0.2;
/// The symbolic analysis runs ahead of the choice of method if it costs less than this share of the best other method.
constexpr double analysis_share = 0.25;

// Temperature.

/// The steps magnify the spectrum until this many kT span the middle of the iterate; a series does the rest.
constexpr double thermal_window = 32;
/// A step may flatten an end of the spectrum only if it lies this many windows from mu, where f is constant.
constexpr double flat_end_distance = 1.3;
/// The Chebyshev matrices run away if truncation pushes eigenvalues far out of [-1, 1].
constexpr double largest_thermal_truncation = 0.05;
/// The steps' errors line up, by as much as this in the sweep. With a count, an error in the trace also moves mu.
constexpr double thermal_margin_by_mu = 5, thermal_margin_by_count = 6;
/// A run without a pivot that misses by this factor has passed far from mu.
constexpr double missed_level = 30;

/// The states near mu may weigh more in P than the others do, if there is an overlap.
constexpr double level_margin = 2;

// The band energy.

/// trace(PH) is used as it is while its Cauchy-Schwarz bound is within this factor of the promise's scale.
constexpr double plain_energy_stiffness = 5;

// The rough projector.

/// The weights from a pass hold for errors this much smaller than its own.
constexpr double gain_per_pass = 1e-3;
/// The first pass aims at this multiple of the final error, but within the two limits: a cruder one can close the gap,
/// and a finer one costs as much as the last.
constexpr double first_pass_factor = 50, finest_first_pass = 1e-3, crudest_first_pass = 2e-2;
/// A later crude pass stays this far above the final error, and its recursion the second.
constexpr double later_pass_factor = 30, crude_recursion_factor = 5;
/// Occupations are negligible this many kT above mu, for the purpose of seeding.
constexpr double thermal_reach = 8;
/// The semiclassical count runs low for cusps, so the seed is made for this many times the states.
constexpr double seed_states_factor = 1.25;
/// A filling is planned for at least this many states, so that an empty one has a finite threshold.
constexpr double least_states = 1e-3;
/// The filled band is taken to span at least this share of a grid's spectrum.
constexpr double least_filled_share = 1e-4;
/// The measured leak over the dropped weight: at first, at most, and the margins for a fine pass and for a crude one on
/// one axis, which overstates the weights.
constexpr double first_calibration = 1.5, largest_calibration = 4, calibration_margin = 1.15, crude_calibration = 0.75;
/// Down to this error a chain goes without crude passes, which would then be a third of its time. Its leak is about
/// the second figure times the seed's weight that is dropped.
constexpr double finest_seed = 1e-6, seed_calibration = 2.8;
/// A pass is crude if its leak is this many times the tolerance: second-order terms then swell the estimate.
constexpr double crude_leak = 10;
/// Coiflets are wider than the stencil, so they pay only if they halve the size.
constexpr double largest_kept_share = 0.5;
/// After this many enlargements every coordinate is kept. Without inertia, two that open no gap end the search.
constexpr int most_enlargements = 4, gapless_enlargements = 2;
/// A warm subspace is kept if it served a tolerance up to this much tighter.
constexpr double warm_subspace_range = 8;
/// The first-order change of the density is no bound.
constexpr double leak_density_margin = 1.5;
/// At a temperature the leak misses faintly filled states that were dropped whole; 6 times was the worst seen.
constexpr double thermal_leak_margin = 10;
/// The resolvents that shape the seed and that measure the leak need only these relative residuals.
constexpr double seed_solve_tolerance = 1e-4, leak_solve_tolerance = 1e-2;

/// The polynomials in each interval of the multiwavelets, on one, two and three axes: those that keep the fewest.
constexpr std::array<int, 3> multiwavelet_order = {10, 6, 4};

// The local basis.

/// A box is cut only if it holds more states than the first figures, on one, two and three axes. Up to the second it
/// is cut only along a valley: a plane with less than this share of the density at the peaks on both sides.
constexpr std::array<double, 3> least_states_to_cut = {3, 1.2, 1.2}, most_states_in_box = {6, 6, 6};
constexpr double valley_depth = 0.5;
/// Each side of a cut holds at least this share of the states, and a plane counts as no emptier than the second.
constexpr double least_cut_share = 0.2, valley_floor = 0.05;
/// Random vectors are filtered this many at a time. A box needs the second figure more of them than it has functions.
constexpr int samples_at_once = 8, spare_samples = 8;
/// The filter's step lies at this share of its edge, and has this share as its width. It is 0.97 at the start.
constexpr double filter_centre = 0.4, filter_width = 0.3;
/// What the filter leaves of the stopped states, over the leak that is allowed.
constexpr double stopband_share = 0.2;
/// The filter runs on a coarser grid if that changes its result by less than this many times what it leaves.
constexpr double coarse_grid_share = 3;
/// At a temperature the step lies where the occupation is the tolerance, and this many kT more for the entropy's sake.
/// The edge starts at the second share of that distance from mu, and ends the third times as far as it starts.
constexpr double entropy_reach = 6, thermal_edge_start = 0.75, thermal_edge_end = 1.8;
/// Lanczos starts with this many steps, and doubles them up to the second figure. It has seen a gap where this many
/// nodes are missing, and gives up on one when it has the last figure under the edge.
constexpr double first_quadrature_steps = 80, longest_quadrature = 3000, nodes_in_a_gap = 2.5, nodes_under_an_edge = 16;
/// A longer filter would take hours.
constexpr double longest_filter = 3e4;
/// `auto` avoids the basis if a wall makes the spectrum this many times as wide as the kinetic term does.
constexpr double local_basis_wall = 100;
/// The measured error of P over the leak is about this times the root of the kinetic term over the gap, or the second.
constexpr double leak_gain = 0.3, least_leak_gain = 2;
/// The leak is an estimate, and a state on the filter's edge counts only half in it.
constexpr double leak_margin = 2;
/// A warm start keeps the passband while the potential has moved by less than this share of its edge.
constexpr double passband_drift = 0.1;
/// The lowest empty state takes this many times the steps of a mere search, to be known to a few percent of the gap.
constexpr double edge_thoroughness = 2;
/// From this many states on, few random vectors average well on a grid.
constexpr double many_states = 60;

// The last stage.

/// Probes for a small problem, and for a large one, whose many rows average the noise. If the margin on the few is
/// wider than the last figure, the error has low rank, and the many are taken after all.
constexpr int many_probes = 16, few_probes = 4, large_problem = 2000;
constexpr double widest_margin = 1.3;
/// Probes where an order of magnitude is enough.
constexpr int residual_probes = 2;
/// Standard errors of margin on a mean over the probes: one chance in some thousands of falling short.
constexpr double confidence = 3.5;
/// The kernel's operators are copies whose rows are cut by this share of the gap, or of 1 for P.
constexpr double rough_operator_noise = 0.01;
/// The relative error of the kernel 1 / (a + b) that turns residuals into errors, and of S^-1 in it.
constexpr double kernel_accuracy = 0.1, rough_inverse_tolerance = 0.03;
/// Probing may cost this share of a solve that is within the tolerance by its own bound, and the second if the bound
/// alone would call for another solve.
constexpr double confirming_cost = 0.1, deciding_cost = 2;
/// Rounding is only modelled, so probes must decide once it is within this factor of the tolerance.
constexpr double rounding_doubt = 10;
/// A flop in a truncated product takes about as long as this many in a large dgemm.
constexpr double product_cost = 2;
/// Probing that costs less than this (10 ms) is always done, and up to the second (5 s) before a refusal.
constexpr double negligible_cost = 1.5e9, last_resort_cost = 8e11;

// The choice of a method.

/// A whole solve takes about as long as dgemm does for this many squares of the last iterate.
constexpr double squares_with_overlap = 60, squares_without_overlap = 40;
/// P is sampled before the start if that costs at least this share of LAPACK's time. Else the recursion starts, and the
/// sample is taken only once it has spent the second share.
constexpr double early_sample_share = 0.002, late_sample_share = 0.03;
/// LAPACK runs in single precision from this size and this tolerance on. Its error is then about 1e-6 times the
/// spectrum over the gap.
constexpr int single_dense_size = 1000;
constexpr double single_dense_tolerance = 5e-5;

/// A solve on one machine holds about this many numbers for each entry of H.
constexpr double gathered_copies = 30;
/// Without our kernel, as in the ELSI module, DBCSR needs about this many machines to match the threads of one.
constexpr int machines_for_dbcsr = 20;

// Retries and fallbacks.

/// Each retry aims at this share of what is allowed, and each further one lower by the second factor.
constexpr double retry_target = 0.6, retry_caution = 0.5;
constexpr int most_attempts = 7;
/// One retry tightens by at most this, as a wild measurement says little about the size of its cause.
constexpr double strongest_tightening = 1e-3;
/// No method gains from a tolerance below this.
constexpr double least_aim = 1e-14;
/// `auto` falls back on a method that costs up to this many times its first choice, or less than the second (10 s).
constexpr double fallback_cost_ratio = 100, affordable_cost = 1.5e12;
/// A spectrum this many times as wide as the row with the lowest diagonal has a wall, which is named in a refusal.
constexpr double wall_ratio = 1e3;

}  // namespace rholet::detail::tuning
