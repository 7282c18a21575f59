#include "solver/projector/correction/correction.hpp"

#include "algebra/eigen/sketch.hpp"
#include "algebra/matrix/blocks/row_builder.hpp"
#include "base/core/sampling.hpp"
#include "solver/projector/correction/sylvester.hpp"
#include "solver/projector/pencil/inverse_factor.hpp"
#include "solver/projector/recursion/finite_temperature.hpp"
#include "solver/projector/recursion/recursion.hpp"

namespace rholet::detail {

namespace tuning {
/// A correction takes at least this share of the tolerance. If the anchor left less, the retry makes a better one.
constexpr double least_room_for_correction = 0.3;
/// A correction is slower than a recursion if its T holds more than this share of P's blocks.
constexpr double widest_correction = 0.6;
/// Its factors are cut by at most this share of the gap, which keeps A positive definite.
constexpr double correction_noise_of_gap = 0.1;
/// It serves while no level can have moved by more than this share of the gap.
constexpr double largest_level_move = 0.25;
/// A correction of the latest solve takes this share of the room that is left, so that any number of them fit.
constexpr double room_for_a_link = 0.5;
/// Under this share of the tolerance, the next one starts from the recursion again.
constexpr double least_room_for_links = 0.15;
/// No truncation takes more than this share of the change itself, so that the noise in P dies with the changes of H.
constexpr double noise_of_change = 0.02;
/// The moved edges are not given if Lanczos would need more steps than this to find them.
constexpr int most_edge_steps = 400;
}  // namespace tuning

namespace {

/// With F = Z^H (H - origin S) Z and its sign T = I - 2X from the anchor, the new sign is T + Y - T Y^2 / 2 to second
/// order, where A Y + Y A = dF - T dF T and 2A = (F + dF) T + T (F + dF).
template <class Scalar>
class Correction {
 public:
  using Matrix = BlockMatrix<Scalar>;
  using Sum = SumTerms<Matrix>;

  /// `room` is the relative error that it may add.
  Correction(const Anchor<Scalar>& anchor, double room, const ProjectorRequest& request, Context& context)
      : anchor_(anchor),
        form_(anchor.projection.orthogonal.value()),
        gap_(anchor.projection.outcome.gap.value()),
        request_(request),
        context_(context),
        root_size_(std::sqrt(as_real(anchor.hamiltonian.size()))),
        spread_(std::sqrt(square(form_.hamiltonian.norm() / root_size_) -
                          square(form_.hamiltonian.trace() / square(root_size_)))),
        each_(share::each_in_correction * room * std::sqrt(as_real(gap_.states)) / form_.typical_gain),
        root_mean_(anchor.projection.factor ? anchor.projection.factor->typical_gain() : 1) {}

  /// For the anchor's own overlap: takes the finer accuracy of a small change. False if this change is not small.
  bool settles(const Matrix& hamiltonian) {
    const double size = square(root_mean_) * distance(hamiltonian, anchor_.hamiltonian) / spread_ / 2;
    is_settled_ = tuning::noise_of_change * size < each_;
    if (is_settled_) each_ = tuning::noise_of_change * std::max(size, epsilon);
    return is_settled_;
  }

  std::optional<Anchor<Scalar>> run(const Matrix& hamiltonian, const Matrix* overlap) {
    if (!take_differences(hamiltonian, overlap)) return {};
    sign_ = combine(form_.projector, Sum{.scale = -2, .shift = 1, .allowance = noise_ * root_size_}).matrix;
    if (!is_settled_ && sign_.stored() > tuning::widest_correction * anchor_.projection.matrix.stored()) return {};
    f_ = combine(form_.hamiltonian,
                 Sum{.shift = form_.origin - gap_.level(), .allowance = noise_ * root_size_ * spread_})
             .matrix;
    if (overlap != nullptr && !orthogonalise()) return {};
    Outcome outcome = anchor_.projection.outcome;
    if (!move_gap(outcome)) return {};
    outcome.entropy.reset();
    OrthogonalForm<Matrix> next = form_;
    next.hamiltonian = combine(form_.hamiltonian, Sum{.addend = &df_, .addend_scale = 1}).matrix;
    next.origin += shift_;
    next.noise += 2 * size_ / root_size_ + reach_ / spread_;  // its X and Z stay those of the recursion
    if (request_.target.temperature > 0) {
      const Freezing freezing(request_.target, f_.size(), request_.tolerance);
      if (!freezing.holds_in(outcome.gap.value())) return {};
      thaw(outcome, freezing, next.hamiltonian, next.origin, context_);
      if (anchor_.projection.outcome.entropy) outcome.error = anchor_.projection.outcome.error;  // thawed before
    }
    std::optional<Matrix> change = change_of_projector(outcome);
    if (!change) return {};
    if (overlap != nullptr) change = way_back(*change);

    // The anchor's cuts are noise on every row of T, F and Z, which each meet the change about twice.
    const double width = outcome.width(0);
    const double turn = std::hypot(std::sqrt(in_x_), std::sqrt(in_f_) / width,
                                   2 * std::hypot(noise_, form_.noise) * size_ * spread_ / width);
    outcome.error = std::hypot(outcome.error, form_.largest_gain * turn / std::sqrt(as_real(gap_.states)));
    outcome.energy_bound.fixed += square(turn) * outcome.spectrum.width() / 2;
    return Anchor<Scalar>{
        .hamiltonian = hamiltonian,
        .overlap = overlap != nullptr ? std::optional(*overlap) : std::nullopt,
        .projection = {.matrix = combine(anchor_.projection.matrix, Sum{.addend = &*change, .addend_scale = 1}).matrix,
                       .outcome = std::move(outcome),
                       .factor = anchor_.projection.factor,
                       .orthogonal = std::move(next)},
        .tolerance = request_.tolerance,
        .unseen_move = unseen_move_,
        .is_settled = is_settled_};
  }

 private:
  /// The result's matrix. Its error is added to `squares`, times `gain`.
  static Matrix booked(Truncated<Matrix> result, double& squares, double gain = 1) {
    squares += square(gain * result.error);
    return std::move(result.matrix);
  }
  Truncated<Matrix> product(const Matrix& left, const Matrix& right, const ProductTerms<Matrix>& terms) {
    return counted_product(left, right, terms, context_);
  }

  /// dS, and dH less the multiples of S that move no state. False if they are too large for the anchor's cuts.
  bool take_differences(const Matrix& hamiltonian, const Matrix* overlap) {
    const double level = gap_.level();
    const double cut = each_ / square(2 * root_mean_);
    ds_ = Matrix(hamiltonian.layout());
    if (overlap != nullptr && distance(*overlap, anchor_.overlap.value()) > 0)
      ds_ = booked(combine(*overlap, Sum{.addend = &*anchor_.overlap, .addend_scale = -1, .allowance = cut}), in_x_,
                   square(root_mean_));
    shift_ = (hamiltonian.trace() - anchor_.hamiltonian.trace() - level * ds_.trace()) /
             (overlap != nullptr ? overlap->trace() : square(root_size_));
    const double of_ds = ds_.norm() > 0 ? level : 0;
    const auto fill = [&](Index i, RowBuilder<Scalar>& builder) {
      builder.add_row(i, 1, hamiltonian);
      builder.add_row(i, -1, anchor_.hamiltonian);
      if (overlap == nullptr) return builder.add_identity(i, -shift_);
      builder.add_row(i, -shift_ - of_ds, *overlap);
      builder.add_row(i, of_ds, anchor_.overlap.value());
    };
    df_ = booked(build_by_rows<Scalar>(hamiltonian.layout(), cut * spread_, fill), in_f_, square(root_mean_));
    size_ = square(root_mean_) * std::hypot(df_.norm() / spread_, ds_.norm()) / 2;
    noise_ = std::min(each_ / (size_ + 1e-300), tuning::correction_noise_of_gap * gap_.free.width() / spread_);
    return form_.noise * size_ <= 2 * budget_;
  }

  /// Z^H M Z, or Z M Z^H on the way `back`.
  Matrix congruence(const Matrix& matrix, bool back, double allowance, double& squares) {
    auto result = counted_congruence(
        z_, matrix, {.is_back = back, .half_allowance = allowance / root_mean_, .allowance = allowance}, context_);
    squares += square(root_mean_ * result.half_error);
    return booked(std::move(result), squares);
  }

  /// (I + U) M (I + U) - M + addend, where M holds the addend and so needs only the accuracy of a cut.
  Matrix stretched(const Matrix& matrix, const Matrix& addend, double allowance, double& squares) {
    const Matrix middle = product(u_, matrix,
                                  {.scale = 0.5,
                                   .addend = &matrix,
                                   .addend_scale = 1,
                                   .shape = Shape::general,
                                   .allowance = noise_ * matrix.norm() / 2})
                              .matrix;
    const Matrix half = booked(product(middle, u_, {.shape = Shape::general, .allowance = allowance / 2}), squares,
                               std::numbers::sqrt2);
    return booked(plus_adjoint(half, {.addend = &addend, .addend_scale = 1, .allowance = allowance / 2}), squares);
  }

  /// The Frobenius norms of M^2 and M^3, from probes.
  static std::pair<double, double> norms_of_powers(const Matrix& matrix) {
    const auto probes = random_vectors<Scalar>(matrix.size(), tuning::few_probes, 9);
    const Vectors<Scalar> second = matrix.apply(matrix.apply(probes));
    const double scale = few_states_margin(0) / std::sqrt(as_real(probes.cols()));
    return {scale * second.norm(), scale * matrix.apply(second).norm()};
  }

  /// Takes dF to the anchor's coordinates, and then to those of Z (I + U), in which the new S is the identity.
  bool orthogonalise() {
    const Matrix& z = anchor_.projection.factor.value().z;
    z_ = combine(z, Sum{.allowance = noise_ * z.norm() / 2}).matrix;
    df_ = congruence(df_, false, each_ * spread_, in_f_);
    if (ds_.norm() == 0) return true;
    // U = (I + E)^(-1/2) - I = -E / 2 + 3 E^2 / 8 - 5 E^3 / 16 + ..., and it enters twice.
    const Matrix e = congruence(ds_, false, each_, in_x_);
    const double left_over = 0.625 * norms_of_powers(e).second;
    if (!(left_over < each_)) return false;
    in_x_ += square(left_over);
    u_ = booked(product(e, e, {.scale = 0.375, .addend = &e, .addend_scale = -0.5, .allowance = each_ / 2}), in_x_, 2);
    df_ = stretched(combine(f_, Sum{.addend = &df_, .addend_scale = 1}).matrix, df_, each_ * spread_, in_f_);
    return true;
  }

  /// The edges of the gap, from `level`: the ends of the spectrum of c T - F. If the cut T strays so far from a sign
  /// that c T would show it, the anchor's whole T is taken, and purified.
  [[nodiscard]] std::optional<Interval> moved_edges(Interval spectrum, double level) const {
    const double c = std::max(level - spectrum.lower, spectrum.upper - level);
    const double accuracy = tuning::edge_accuracy * gap_.free.width() / 2;
    // Lanczos finds a lone level that lies d beyond a band of width w in about sqrt(w / d) log(n) / 4 steps.
    const double steps = std::sqrt(c / accuracy) * (std::log(root_size_) + 2) / 2;
    if (!(steps <= tuning::most_edge_steps)) return {};
    const double cut = accuracy * root_size_ / 2;
    const Matrix f = combine(f_, Sum{.addend = &df_, .addend_scale = 1, .allowance = cut}).matrix;
    const auto defect = [&](const Apply<Scalar>& sign) {
      const Tridiagonal run =
          lanczos<Scalar>([&](const auto& x) { return sign(sign(x)); }, vector_rows(f), tuning::warm_factor_steps);
      return std::max(1 - run.lowest().value, run.highest().value - 1) / 2;
    };
    const Apply<Scalar> whole_sign = [&](const auto& x) -> Vectors<Scalar> { return x - 2 * form_.projector.apply(x); };
    Apply<Scalar> folded = [&](const Vectors<Scalar>& x) -> Vectors<Scalar> {
      const Vectors<Scalar> once = whole_sign(x);
      return c / 2 * (3 * once - whole_sign(whole_sign(once))) - f.apply(x);
    };
    if (c * defect([&](const auto& x) { return sign_.apply(x); }) < accuracy) {
      const Sum difference{.scale = c, .addend = &f, .addend_scale = -1, .allowance = cut};
      folded = [sum = combine(sign_, difference).matrix](const Vectors<Scalar>& x) { return sum.apply(x); };
    } else if (!(1.5 * c * square(defect(whole_sign)) < accuracy)) {
      return {};
    }
    const Tridiagonal run = lanczos(folded, vector_rows(f), static_cast<int>(std::ceil(steps)));
    return Interval{-c - run.lowest().value, c - run.highest().value};
  }

  /// No level moves by more than dF's own eigenvalues (Weyl). False unless the gap is sure to stay open, around mu if
  /// that is given.
  bool move_gap(Outcome& outcome) {
    const Tridiagonal of_change = lanczos_on(df_, 2 * tuning::warm_factor_steps);
    const double reach = reach_ =
        tuning::warm_factor_margin * std::max(-of_change.lowest().value, of_change.highest().value);
    const double level = gap_.level() + shift_;
    const double half = gap_.free.width() / 2;
    if (!(reach < tuning::largest_level_move * gap_.free.width())) return false;
    outcome.spectrum = {outcome.spectrum.lower + shift_ - reach, outcome.spectrum.upper + shift_ + reach};

    const Interval before{gap_.homo.value_or(gap_.free.lower) - gap_.level(),
                          gap_.lumo.value_or(gap_.free.upper) - gap_.level()};
    const double moved = anchor_.unseen_move + reach;
    const bool looks_again = moved > tuning::edge_accuracy * half;
    const std::optional<Interval> edges = looks_again ? moved_edges(outcome.spectrum, level) : before;
    unseen_move_ = looks_again ? 0 : moved;
    Gap gap{gap_.states, {level - half + reach, level + half - reach}};
    if (edges && gap_.homo) gap.homo = level + std::clamp(edges->lower, before.lower - moved, reach - half);
    if (edges && gap_.lumo) gap.lumo = level + std::clamp(edges->upper, half - reach, before.upper + moved);
    outcome.gap = gap;
    outcome.mu = request_.target.mu.value_or(level);
    return gap.room_around(request_.target.mu) > 2 * tuning::edge_doubt * gap_.free.width();
  }

  /// dX = -Y / 2 + T Y^2 / 4. None if the third order matters.
  std::optional<Matrix> change_of_projector(Outcome& outcome) {
    const double in_b = 2 * each_ * spread_;  // an error in B is twice the one in F that it stands for
    const double in_a = noise_ * root_size_ * spread_;
    const Matrix half = booked(product(df_, sign_, {.shape = Shape::general, .allowance = in_b}), in_f_, 0.5);
    Matrix b =
        booked(product(sign_, half, {.scale = -1, .addend = &df_, .addend_scale = 1, .allowance = in_b}), in_f_, 0.5);
    Matrix a = product(f_, sign_, {.allowance = in_a}).matrix;
    a = plus_adjoint(half, {.scale = 0.5, .addend = &a, .addend_scale = 1, .allowance = in_a / 2}).matrix;

    const auto solution =
        solve_sylvester(a, std::move(b), tuning::sylvester_gain * in_b, tuning::most_sylvester_steps, context_);
    if (!solution) return {};
    in_f_ += square(solution->residual / 2);
    outcome.iterations = static_cast<int>(solution->history.size());
    outcome.history = solution->history;
    for (double& residual : outcome.history) residual = square(residual / spread_) / as_real(gap_.states);

    const Matrix y = booked(combine(solution->matrix, Sum{.scale = -0.5, .allowance = each_}), in_x_);
    const auto [second, third] = norms_of_powers(y);
    // Y^3 enters by way of the largest excitations over the smallest, which the root of their ratio stands for.
    const double left_over = third * std::sqrt(outcome.spectrum.width() / outcome.width(0));
    if (!(left_over < each_)) return {};
    in_x_ += square(left_over);
    if (second < each_) {
      in_x_ += square(second);
      return y;
    }
    const Matrix squared = booked(product(y, y, {.allowance = each_ / 2}), in_x_);
    return booked(product(sign_, squared, {.addend = &y, .addend_scale = 1, .allowance = each_ / 2}), in_x_);
  }

  Matrix way_back(Matrix change) {
    if (ds_.norm() > 0) {
      const Matrix x = combine(sign_, Sum{.scale = -0.5,
                                          .addend = &change,
                                          .addend_scale = 1,
                                          .shift = 0.5,
                                          .allowance = noise_ * root_size_ / 4})
                           .matrix;
      change = stretched(x, change, each_, in_x_);
    }
    double in_p = 0;
    change = congruence(change, true, each_ * square(root_mean_), in_p);
    in_x_ += in_p / std::pow(root_mean_, 4);
    return change;
  }

  const Anchor<Scalar>& anchor_;
  const OrthogonalForm<Matrix>& form_;
  const Gap& gap_;
  const ProjectorRequest& request_;
  Context& context_;
  double root_size_;
  double spread_;     // of F's eigenvalues; a filled and an empty state are typically this far apart
  double each_;       // what one truncation may take from X
  double root_mean_;  // what Z does to an error

  double budget_ = each_;  // the same, before a small change has refined it
  bool is_settled_ = false;
  double reach_ = 0, unseen_move_ = 0;  // of the levels, beside their common shift
  double shift_ = 0;                    // of every level
  double size_ = 0;                     // about ||dX||
  double noise_ = 0;                    // the share of their rows that is cut from T, F and Z
  double in_f_ = 0, in_x_ = 0;          // squared errors so far
  Matrix df_, ds_, u_, z_, sign_;
  Matrix f_;  // with the middle of the gap as its origin
};

}  // namespace

template <class Scalar>
std::optional<Anchor<Scalar>> corrected(const Anchors<Scalar>& anchors, const BlockMatrix<Scalar>& hamiltonian,
                                        const BlockMatrix<Scalar>* overlap, const ProjectorRequest& request,
                                        Context& context) {
  const auto fits = [&](const SharedAnchor<Scalar>& anchor) {
    if (!anchor) return false;
    const std::optional<Gap>& gap = anchor->projection.outcome.gap;
    return may_anchor(request) && request.tolerance >= anchor->tolerance &&
           hamiltonian.size() == anchor->hamiltonian.size() && (overlap != nullptr) == anchor->overlap.has_value() &&
           gap && (request.target.mu || request.target.states == as_real(gap->states));
  };
  const auto room_after = [&](double error, double least) {
    return std::sqrt(std::max(square(request.tolerance) - square(error), square(least * request.tolerance)));
  };
  const Context::Stage stage(context, "correction");
  const auto& [recursion, recursion_error, latest, latest_error] = anchors;
  if (fits(latest) && (overlap == nullptr || distance(*overlap, latest->overlap.value()) == 0)) {
    const double room = room_after(latest_error, tuning::least_room_for_links);
    Correction<Scalar> link(*latest, tuning::room_for_a_link * room, request, context);
    const bool has_room = room_after(latest_error, 0) >= room;
    if (link.settles(hamiltonian) || (recursion && recursion != latest && has_room)) {
      if (auto found = link.run(hamiltonian, overlap)) return found;
    }
  }
  if (!fits(recursion)) return {};
  return Correction<Scalar>(*recursion, room_after(recursion_error, tuning::least_room_for_correction), request,
                            context)
      .run(hamiltonian, overlap);
}

template std::optional<Anchor<double>> corrected(const Anchors<double>&, const BlockMatrix<double>&,
                                                 const BlockMatrix<double>*, const ProjectorRequest&, Context&);
template std::optional<Anchor<Complex>> corrected(const Anchors<Complex>&, const BlockMatrix<Complex>&,
                                                  const BlockMatrix<Complex>*, const ProjectorRequest&, Context&);

}  // namespace rholet::detail
