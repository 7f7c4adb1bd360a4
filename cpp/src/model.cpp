#include "lotest/model.hpp"

#include "decomposition/decompose.hpp"
#include "inference/contrasts.hpp"
#include "inference/effects.hpp"
#include "inference/fitted.hpp"
#include "inference/model_access.hpp"
#include "inference/wald.hpp"
#include "projection/two_factors/estimates.hpp"
#include "runtime/message.hpp"
#include "runtime/options.hpp"

namespace lotest {
namespace {

using detail::Fitted;
using detail::ModelAccess;
using detail::Solver;

constexpr const char* kClustersNotKept =
    "this result assumes independent rows, since a Model does not keep the clusters that it was "
    "made with; pass the options to this call too";

template <class Work>
auto run_with(const Options& options, const Work& work) {
  detail::check_options(options);
  const detail::Run run(options);
  return work();
}

bool labels_all_rows(const Options& options, Index rows) {
  const auto is_whole = [&](Clusters own) {
    return own.size == rows && own.labels != nullptr &&
           *std::min_element(own.labels, own.labels + rows) >= 0;
  };
  return is_whole(options.clusters) &&
         (options.second_clusters.size == 0 || is_whole(options.second_clusters));
}

/// Runs the work on the rows that have their clusters.
template <class Work>
auto run_clustered(const Fitted& fitted, const Options& options, const Work& work) {
  if (!detail::has_clusters(options))
    throw InputError("CR1, CR2 and CR3 need clusters; give them, or choose another kind");
  return run_with(options, [&] {
    const auto labelled =
        on_labelled_rows(fitted.regression(), {options.clusters, options.second_clusters});
    return work(labelled ? *labelled : fitted.regression());
  });
}

}  // namespace

Model ModelAccess::expecting(const Data& data, const Hypothesis& hypothesis,
                             const Options& options) {
  const Solver solver = detail::uses_flips(options) ? Solver::kAutomatic : Solver::kDirect;
  return Model(
      run_with(options, [&] { return std::make_shared<Fitted>(data, &hypothesis, solver); }));
}

Model ModelAccess::of_codes(const SharedCodedData& data, const Options& options) {
  return Model(run_with(options, [&] { return std::make_shared<Fitted>(data); }));
}

Model ModelAccess::solved_by(Solver solver, const Data& data, const Options& options) {
  return Model(run_with(options, [&] { return std::make_shared<Fitted>(data, nullptr, solver); }));
}

FTestResult ModelAccess::ftest(const Model& model, const Hypothesis& hypothesis,
                               const Options& options, const Executor& executor, Route forced) {
  FTestResult result = run_with(
      options, [&] { return model.fitted_->ftest(hypothesis, options, executor, forced); });
  for (const Remark& found : rank_findings(model).warnings) warn(result, found);
  return result;
}

detail::RankFindings ModelAccess::rank_findings(const Model& model) {
  return model.fitted_->rank_findings();
}

Model::Model(const Data& data, const Options& options)
    : Model(run_with(options,
                     [&] { return std::make_shared<Fitted>(data, nullptr, Solver::kAutomatic); })) {
  was_given_clusters_ = detail::has_clusters(options);
}

Model Model::with_outcome(VectorView y, const Options& options) const {
  Model other(run_with(options, [&] {
    return std::make_shared<Fitted>(detail::Regression(fitted_->regression().shared_design(), y));
  }));
  other.was_given_clusters_ = was_given_clusters_ || detail::has_clusters(options);
  return other;
}

Index Model::nobs() const { return fitted_->size(); }
Index Model::df_resid() const { return fitted_->df(); }
std::vector<Index> Model::dropped_rows() const { return fitted_->dropped_rows(); }

std::vector<double> Model::residuals(const Options& options) const {
  return run_with(options, [&] {
    const auto fit = fitted_->least_squares();
    return fit->unweighted(fit->residuals());
  });
}

std::vector<double> Model::fitted(const Options& options) const {
  return run_with(options, [&] {
    const auto fit = fitted_->least_squares();
    return fit->unweighted(fit->outcome(false) - fit->residuals());
  });
}

std::vector<double> Model::coefficients(const Options& options) const {
  return run_with(options,
                  [&] { return solve_coefficients(*fitted_->least_squares()).coefficients; });
}

std::vector<Effects> Model::effects(const Options& options) const {
  return run_with(options, [&] { return solve_coefficients(*fitted_->least_squares()).effects; });
}

std::vector<double> Model::null_fit(const Hypothesis& hypothesis, const Options& options) const {
  return run_with(options, [&] {
    const detail::Regression& regression = fitted_->regression();
    return regression.null_fit(regression.design().nest(hypothesis));
  });
}

FTestResult Model::ftest(const Hypothesis& hypothesis, const Options& options) const {
  FTestResult result = ModelAccess::ftest(*this, hypothesis, options, {});
  if (was_given_clusters_ && !detail::has_clusters(options))
    detail::warn(result, WarningCause::other, kClustersNotKept);
  return result;
}

WaldResult Model::wald(const Hypothesis& hypothesis, Wald kind, const Options& options) const {
  return wald_tests(hypothesis, {kind}, options).front();
}

std::vector<WaldResult> Model::wald_tests(const Hypothesis& hypothesis,
                                          const std::vector<Wald>& kinds,
                                          const Options& options) const {
  if (std::any_of(kinds.begin(), kinds.end(), detail::is_clustered)) {
    if (!std::all_of(kinds.begin(), kinds.end(), detail::is_clustered))
      throw InputError("ask for the clustered kinds of Wald test apart from the others");
    return run_clustered(*fitted_, options, [&](const detail::Regression& regression) {
      return detail::wald_tests(regression, hypothesis, kinds, options);
    });
  }
  detail::refuse_clusters(options, "this kind of Wald test");
  std::vector<WaldResult> results = run_with(options, [&] {
    const bool is_classical = kinds == std::vector{Wald::F};
    return detail::wald_tests(is_classical ? fitted_->regression() : fitted_->with_leverages(),
                              hypothesis, kinds, options);
  });
  if (was_given_clusters_) {
    for (WaldResult& result : results)
      detail::warn(result, WarningCause::other, kClustersNotKept, ", and choose CR1, CR2 or CR3");
  }
  return results;
}

Contrasts Model::contrasts(MatrixView R, const Options& options) const {
  return contrasts(R, options, Covariance::automatic);
}

Contrasts Model::contrasts(MatrixView R, const Options& options, Covariance kind) const {
  if (kind == Covariance::automatic && !detail::has_clusters(options)) kind = Covariance::leave_out;
  const auto estimate = [&](const detail::LeastSquares& regression) {
    return detail::estimate_contrasts(regression, R, kind, options);
  };
  const detail::TwoFactors* two = fitted_->two_factors();
  if (kind != Covariance::leave_out && two != nullptr && has_influence(*two, R) &&
      labels_all_rows(options, two->data.y.size()))
    return run_with(options, [&] { return estimate(*fitted_->least_squares()); });
  if (kind != Covariance::leave_out) return run_clustered(*fitted_, options, estimate);
  detail::refuse_clusters(options, "the leave-out covariance");
  Contrasts found = run_with(options, [&] { return estimate(fitted_->with_leverages()); });
  if (was_given_clusters_) found.notes.emplace_back(kClustersNotKept);
  return found;
}

Decomposition Model::decompose(const Components& components, const Options& options) const {
  Decomposition result = run_with(
      options, [&] { return detail::decompose(*fitted_->least_squares(), components, options); });
  const bool would_use_clusters =
      components.factors.size() == 1 && components.leave_out != LeaveOut::row;
  if (was_given_clusters_ && would_use_clusters && !detail::has_clusters(options))
    detail::warn(result, WarningCause::other, kClustersNotKept);
  return result;
}

FTestResult ftest(const Data& data, const Hypothesis& hypothesis, const Options& options) {
  return ModelAccess::expecting(data, hypothesis, options).ftest(hypothesis, options);
}

}  // namespace lotest
