#include "projection/two_factors/estimates.hpp"

#include <array>

#include "projection/checks.hpp"
#include "runtime/memory.hpp"

namespace lotest::detail {
namespace {

/// The projection on the features, of which only the rows and the solver are needed.
class FeatureTerm final : public Term {
 public:
  FeatureTerm(const TwoFactors& fit, const Within& within, const Indices& rows)
      : fit_(fit), within_(within), rows_(rows) {}

  Index width() const override { return fit_.coefficients.cols(); }
  std::shared_ptr<const GramInverse> inverse() const override { return fit_.inverse; }
  void append_row(Index i, Index first, RowEntries& entries) const override {
    const Matches& matches = fit_.matches;
    const Range own = matches.shares.line(matches.worker_of[rows_[i]]);
    for (Index at = own.begin; at < own.end; ++at) {
      const Index firm = matches.shares.indices[at];
      entries.emplace_back(first + firm,
                           (firm == matches.firm_of[rows_[i]] ? 1 : 0) - matches.shares.values[at]);
    }
    std::array<double, kMaxControls + 1> values;  // NOLINT(*-member-init): read() sets them
    within_.read(rows_[i], values.data());
    for (Index j = 0; j < fit_.controls.count(); ++j) {
      if (values[j] != 0) entries.emplace_back(first + matches.firm_count + j, values[j]);
    }
  }
  Matrix gather(const ConstMatrixRef& /*block*/) const override { unused(); }
  void scatter(const Matrix& /*coefficients*/, MatrixRef /*out*/) const override { unused(); }
  Array diagonal() const override { unused(); }
  double entry(Index /*i*/, Index /*j*/) const override { unused(); }
  void add_entries(Range /*rows*/, const Indices& /*columns*/, double /*scale*/,
                   MatrixRef /*out*/) const override {
    unused();
  }

 private:
  [[noreturn]] static void unused() { throw std::logic_error("this term has only its rows"); }

  const TwoFactors& fit_;
  const Within& within_;
  const Indices& rows_;
};

class TwoFactorEstimates final : public LeastSquares, public Sample {
 public:
  explicit TwoFactorEstimates(const TwoFactors& fit)
      : fit_(fit), data_(fit.data), within_(fit.within()) {
    given_rows_ = data_.y.size();
    rows_.reserve(fit.size);
    for (Index row = 0; row < given_rows_; ++row)
      (fit.matches.is_used[row] ? rows_ : pruned_.rows).push_back(row);
    for (Index at = 0; at < length(data_.factors); ++at) {
      factors_.push_back({data_.first_column(at), data_.first_column(at + 1)});
      if (data_.factors[at].is_absorbed) absorbed_.push_back(at);
      pruned_.codes.push_back(codes_on(pruned_.rows, at));
    }
    root_weights_.setOnes(size());
    lengths_.setOnes(factors_.back().end);
  }

  ShortIndices codes(Index factor) const override { return codes_on(rows_, factor); }
  const Sample& sample() const override { return *this; }
  SpanShape shape() const override { return fit_.shape(); }
  Index df() const override { return fit_.df(); }
  int outcome_exponent() const override { return 0; }

  Vector outcome(bool demeaned) const override {
    Vector values = data_.y(rows_);
    if (demeaned) values.array() -= values.mean();
    return values;
  }

  const Vector& residuals() const override {
    if (residuals_.size() == 0) residuals_ = unfitted(fit_.coefficients, 1);
    return residuals_;
  }

  // The controls are identified, and Effects normalises the factors, so nothing is left free.
  Matrix coefficients_and_freedom() const override {
    const Matches& matches = fit_.matches;
    const Index count = fit_.controls.count();
    const Vector firms = fit_.coefficients.leftCols(matches.firm_count).transpose();
    const Vector slopes =
        fit_.coefficients.rightCols(count).transpose().array() * fit_.controls.scales;
    Matrix beta = Matrix::Zero(lengths_.size(), 2);
    beta(fit_.controls.columns, 0) = slopes;
    beta.col(0).segment(factors_[fit_.firm_factor].begin, firms.size()) = firms;
    auto workers = beta.col(0).segment(factors_[fit_.worker_factor].begin, length(matches.sizes));
    workers = within_.means().row(count) - slopes.transpose() * within_.means().topRows(count);
    for (const Index row : rows_)
      workers[matches.worker_of[row]] -=
          firms[matches.firm_of[row]] / matches.sizes[matches.worker_of[row]];
    return beta;
  }

  Vector times(const Vector& coefficients) const override {
    if (coefficients.isZero(0)) return {};
    Vector image = Vector::Zero(size());
    for (Index j = 0; j < data_.X.cols(); ++j) image += coefficients[j] * data_.X(rows_, j);
    for (Index at = 0; at < length(factors_); ++at) {
      const auto own = coefficients.segment(factors_[at].begin, factors_[at].size());
      for (Index i = 0, end = own.isZero(0) ? 0 : size(); i < end; ++i) {
        if (const Index level = data_.factors[at].codes[rows_[i]]; level >= 0)
          image[i] += own[level];
      }
    }
    return image;
  }

  Influence influence(const Matrix& targets) const override {
    Matrix bundle = Matrix::Zero(targets.cols(), fit_.coefficients.cols());
    bundle.rightCols(fit_.controls.count()) =
        targets(fit_.controls.columns, Eigen::indexing::all).transpose() *
        fit_.controls.scales.matrix().asDiagonal();
    return {unfitted(-fit_.inverse->solve(bundle, Vector::Zero(bundle.rows()), 0), 0),
            std::vector<bool>(targets.cols(), true)};
  }

  Projection complement() const override {
    const Matches& matches = fit_.matches;
    SparseRows workers(size(), fit_.worker_count);
    ShortIndices numbers(matches.sizes.size());
    for (Index worker = 0, next = 0; worker < length(numbers);
         next += matches.sizes[worker++] > 0 ? 1 : 0)
      numbers[worker] = shortened(next);
    workers.reserve(size());
    for (Index i = 0; i < size(); ++i) {
      const Index worker = matches.worker_of[rows_[i]];
      workers.startVec(i);
      workers.insertBack(i, numbers[worker]) = 1 / std::sqrt(real(matches.sizes[worker]));
    }
    workers.finalize();
    return Projection::identity(size()) -
           Projection::onto(size(), std::make_shared<GroupTerm>(Sparse(workers))) -
           Projection::onto(size(), std::make_shared<FeatureTerm>(fit_, within_, rows_));
  }

  Index slope_count(Index /*pruned_rows*/) const override {
    Index count = data_.X.cols();
    for (const auto& own : fit_.controls.dummies)
      count += data_.factors[own.factor].is_absorbed
                   ? 0
                   : data_.factors[own.factor].levels - own.skipped;
    return count;
  }

 private:
  ShortIndices codes_on(const Indices& rows, Index factor) const {
    ShortIndices found(rows.size());
    for (Index at = 0; at < length(rows); ++at) found[at] = data_.factors[factor].codes[rows[at]];
    return found;
  }

  /// A multiple of the outcome less its workers' means, less the features times each row of `fits`.
  Matrix unfitted(const Matrix& fits, double multiple) const {
    const Index count = fit_.controls.count();
    Matrix out = large_matrix(size(), fits.rows());
    parallel_pieces({0, given_rows_}, 1 << 16, [&](Range some) {
      Index done = std::lower_bound(rows_.begin(), rows_.end(), some.begin) - rows_.begin();
      Matrix left;
      within_.for_each_block(some, [&](const Indices& rows, const ConstMatrixRef& block) {
        left = multiple * block.row(count).replicate(fits.rows(), 1);
        fit_.subtract_fit(rows, block.topRows(count), fits, left);
        out.middleRows(done, length(rows)) = left.transpose();
        done += length(rows);
      });
    });
    return out;
  }

  const TwoFactors& fit_;
  const CodedData& data_;
  Within within_;
  mutable Vector residuals_;
};

}  // namespace

std::unique_ptr<LeastSquares> least_squares_of(const TwoFactors& fit) {
  require_memory(6 * real(fit.size), "the estimates", "use a subsample");
  return std::make_unique<TwoFactorEstimates>(fit);
}

bool has_influence(const TwoFactors& fit, MatrixView R) {
  check_view("R", R.data, R.rows, R.cols);
  if (R.cols != fit.data.first_column(length(fit.data.factors))) return false;
  std::vector<bool> is_control(R.cols);
  std::fill_n(is_control.begin(), fit.data.X.cols(), true);
  for (const auto& own : fit.controls.dummies) {
    if (own.skipped == 0)
      std::fill_n(is_control.begin() + fit.data.first_column(own.factor),
                  fit.data.factors[own.factor].levels, true);
  }
  bool holds = true;
  for_each_entry(R, [&](double value, Index /*row*/, Index j) {
    holds = holds && (value == 0 || is_control[j]);
  });
  return holds;
}

}  // namespace lotest::detail
