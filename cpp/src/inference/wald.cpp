#include "inference/wald.hpp"

#include <limits>

#include "blocks/tested_space.hpp"
#include "inference/clustered.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/qr.hpp"
#include "lotest/fbar.hpp"
#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "seam/test_problem.hpp"

namespace lotest::detail {
namespace {

constexpr double kSingular = 1e-12;  // a pivot below this, beside entries up to one

/// (M o M)^-1 e^2, where M is the null model's residual maker. Empty if that has no inverse.
Vector cjn_variances(const Nested& nested, const Vector& residuals) {
  const Index n = residuals.size();
  Matrix squares = nested.null_maker.whole();
  squares = squares.cwiseAbs2();
  const Pivots pivots = invert_cholesky_factor(squares, kSingular, n);
  if (pivots.rank < n) return {};
  const Vector half = squares * Vector(residuals(pivots.order).cwiseAbs2());
  Vector variances(n);
  variances(pivots.order) = Vector(squares.transpose() * half);
  return variances;
}

/// v' A^-1 v, where A is positive definite.
std::optional<double> definite_form(Matrix matrix, const Vector& vector) {
  const Pivots pivots = invert_cholesky_factor(matrix, kSingular, matrix.rows());
  if (pivots.rank < matrix.rows()) return {};
  return (matrix * Vector(vector(pivots.order))).squaredNorm();
}

/// The same for any regular A. As a last column of the QR factorisation, v becomes Q'v.
std::optional<double> general_form(const Matrix& matrix, const Vector& vector) {
  const Index size = matrix.rows();
  RankRevealingQr qr(size, index_range(0, size + 1), [&](Index j, Eigen::Ref<Vector> column) {
    column = j < size ? Vector(matrix.col(j)) : Vector(vector.normalized());
  });
  if (qr.independent() != index_range(0, size)) return {};
  const Matrix triangle = qr.take_coordinates();
  const Vector solution =
      triangle.leftCols(size).triangularView<Eigen::Upper>().solve(triangle.col(size));
  return vector.norm() * vector.dot(solution);
}

void set_statistic(const Nested& nested, const Vector& variances, const Vector& departure,
                   WaldResult& result) {
  // With this scale no eigenvalue exceeds one, and rounding error is not mistaken for a matrix.
  const double scale =
      (nested.tested.diagonal() > 1e-12).select(variances.array().abs(), 0).maxCoeff();
  if (scale <= 1e-20 * variances.cwiseAbs().maxCoeff()) return;
  const Compressed compressed = compress(nested, variances / scale, departure / std::sqrt(scale));
  result.statistic = definite_form(compressed.matrix, compressed.vector);
  const bool is_definite = result.statistic.has_value();
  if (!is_definite) result.statistic = general_form(compressed.matrix, compressed.vector);
  if (result.statistic) result.covariance = is_definite ? "positive definite" : "indefinite";
}

/// W / r against F(r, G - 1). For CR2 it is Hotelling's T^2, with degrees of freedom of its own.
void set_clustered(const TestProblem& test, Wald kind, const Options& options, WaldResult& result) {
  const Index rank = result.df_num;
  const Index limit = kind == Wald::CR2 ? kMaxJointCr2 : 1000;
  if (rank > limit || !test.nested.has_exact_rank) {
    refuse("a clustered Wald test of this kind is limited to ", limit,
           " restrictions of known rank; ", "use ftest, which keeps its size with many");
  }
  require_memory(4 * real(rank) * real(result.nobs), "a clustered Wald test", "use ftest");
  Matrix basis = tested_basis(test.nested);
  const Vector estimates = basis.transpose() * test.departure;
  const Covariance own = kind == Wald::CR1   ? Covariance::CR1
                         : kind == Wald::CR2 ? Covariance::CR2
                                             : Covariance::CR3;
  const CovarianceEstimate found =
      clustered_covariance(test.regression, std::move(basis), own, true, options);
  result.clusters = found.clusters;
  result.plan = found.plan;
  const auto any = [](const std::vector<bool>& flags) {
    return std::find(flags.begin(), flags.end(), true) != flags.end();
  };
  if (any(found.is_zero)) {
    warn(result, WarningCause::few_clusters,
         "the residuals show none of the noise in what is tested, ",
         "so no test can allow for these clusters; use smaller ones");
  } else if (!found.few_clusters[0].text.empty()) {
    warn(result, found.few_clusters[0]);
  }
  if (any(found.is_within_clusters) && !any(found.is_zero)) {
    warn(result, WarningCause::few_clusters,
         "much of the noise in what is tested lies within single clusters, where no residual shows "
         "it, so the p-value is too low; use smaller clusters");
  }
  result.df_clustered =
      kind == Wald::CR2 ? std::max(found.df[0] - real(rank - 1), 0.0) : found.df[0];
  // Beside this scale, rounding error is not mistaken for a matrix.
  const double scale =
      std::max(found.matrix.cwiseAbs().maxCoeff(), 1e-8 * test.regression.residual_variance());
  const auto form = definite_form(found.matrix / scale, estimates / std::sqrt(scale));
  if (!form || any(found.is_zero) || !(result.df_clustered > 0)) return;
  result.covariance = "positive definite";
  result.statistic = *form / real(rank) * result.df_clustered / found.df[0];
}

}  // namespace

const Regression& fit_for_wald(const Regression& fitted, const Hypothesis& hypothesis,
                               const std::vector<Wald>& kinds) {
  const Regression& pruned = fitted.without_leverage_one();
  if (pruned.design().has_leverages()) return pruned;
  // The direct solver may take long here, so the test's own limits come first.
  const bool is_countable = hypothesis.null_model == nullptr && pruned.shape().has_exact_rank;
  const Index rank = is_countable ? pruned.design().rank_beyond(hypothesis) : 0;
  for (const Wald kind : kinds) {
    if (kind != Wald::F) require_wald_room(kind, pruned.sample().size(), rank);
  }
  return pruned.with_leverages();
}

std::vector<WaldResult> wald_tests(const Regression& regression, const Hypothesis& hypothesis,
                                   const std::vector<Wald>& kinds, const Options& options) {
  const TestProblem test(regression, hypothesis, options);
  const Nested& nested = test.nested;
  const Vector& departure = test.departure;
  const Vector& residuals = regression.residuals();
  const Index rank = nested.tested.rank();
  const double df = real(regression.df());
  std::vector<WaldResult> results;
  for (const Wald kind : kinds) {
    WaldResult result;
    result.alpha = options.alpha;
    result.df_num = rank;
    result.df_denom = regression.df();
    result.nobs = residuals.size();
    result.dropped_rows = regression.sample().dropped_rows();
    result.dropped_restrictions = nested.stated - rank;
    result.covariance = "singular";
    result.plan = "solver: " + describe(regression.shape());
    if (is_clustered(kind)) {
      set_clustered(test, kind, options, result);
    } else if (kind == Wald::F) {
      result.covariance = "positive definite";
      result.statistic = departure.squaredNorm() / real(rank) / regression.residual_variance();
      if (!nested.has_exact_rank) {
        warn(result, WarningCause::other,
             "with three large factors the model's rank is an upper bound, so this F, its degrees "
             "of freedom and its p-value may be off; the p-value of ftest does not depend on it");
      }
    } else if (kind != Wald::W1 && kind != Wald::WK && kind != Wald::WL) {
      refuse("kind is not one of the values of lotest::Wald");
    } else {
      require_wald_room(kind, result.nobs, rank);
      Vector variances = residuals.cwiseAbs2() * (real(residuals.size()) / df);
      if (kind == Wald::WK) variances = cjn_variances(nested, residuals);
      if (kind == Wald::WL) {
        variances = regression.leave_out_variances(regression.design().demeans(options.demean));
      }
      if (variances.size() > 0) set_statistic(nested, variances, departure, result);
    }
    if (result.statistic) {
      const double infinity = std::numeric_limits<double>::infinity();
      const double pvalue = kind == Wald::F || is_clustered(kind)
                                ? FBar::snedecor(rank, kind == Wald::F ? df : result.df_clustered)
                                      .sf(*result.statistic)
                                : FBar::snedecor(rank, infinity).sf(*result.statistic / real(rank));
      result.pvalue = pvalue;
      result.reject = pvalue < options.alpha;
    }
    results.push_back(result);
  }
  return results;
}

}  // namespace lotest::detail
