#include "lotest/model.hpp"

#include "decomposition/decompose.hpp"
#include "inference/contrasts.hpp"
#include "inference/effects.hpp"
#include "inference/leave_out.hpp"
#include "inference/model_access.hpp"
#include "inference/sign_flip.hpp"
#include "inference/wald.hpp"
#include "levels/effect_errors.hpp"
#include "levels/level_access.hpp"
#include "report/finish.hpp"
#include "report/language.hpp"
#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "runtime/options.hpp"
#include "sample/checks.hpp"

namespace lotest {
namespace {

using detail::Finisher;
using detail::ModelAccess;
using detail::Regression;

// What each method can do where the leverages are out of reach.
constexpr const char* kFlipInstead =
    "; the sign-flip test needs none: give clusters, as in ftest(\"firm\", cluster=\"worker\"), "
    "or critical=\"signflip\" for independent rows, and leave method at \"auto\"";
constexpr const char* kClusterInstead =
    "; the clustered kinds, such as \"CR2\", need none: give clusters, as in cluster=\"worker\"";
constexpr const char* kProbeInstead = "; random probes need none: give method=\"sampled\"";

[[noreturn]] void throw_in_own_words(const Remark& refusal) {
  detail::refuse(detail::serves_python() ? refusal : detail::in_cpp(refusal));
}

/// R with zeros for the factors, if it has a column for every other coefficient.
MatrixView with_factors(MatrixView R, const detail::Sample& sample) {
  if (sample.factors.empty() || R.cols == 0 || R.cols != sample.factors.front().begin) return R;
  detail::check_view("R", R.data, R.rows, R.cols);
  detail::require_memory(detail::real(R.rows * sample.lengths.size()), "R", "give it fewer rows");
  detail::Matrix whole = detail::Matrix::Zero(R.rows, sample.lengths.size());
  detail::for_each_entry(R, [&](double value, Index i, Index j) { whole(i, j) = value; });
  return {std::move(whole)};
}

Hypothesis with_factors(Hypothesis hypothesis, const detail::Sample& sample) {
  hypothesis.R = with_factors(hypothesis.R, sample);
  return hypothesis;
}

detail::Texts numbered(const char* noun, const detail::Indices& numbers) {
  detail::Texts names;
  for (const Index own : numbers) names.push_back(detail::message(noun, " ", own));
  return names;
}

template <class Work>
auto run_with(const Options& options, const Work& work, const char* without_leverages = "") {
  detail::check_options(options);
  const detail::Run run(options);
  try {
    return work();
  } catch (const detail::NoLeverages& refusal) {
    throw_in_own_words({detail::message(refusal.what(), without_leverages), {}});
  } catch (const InputError& refusal) {
    if (detail::serves_python()) throw;
    throw_in_own_words({refusal.what(), refusal.references()});
  }
}

/// Runs the work on the rows that have their clusters, if there are any.
template <class Work>
auto run_labelled(const Regression& fitted, const Options& options, const Work& work,
                  const char* without_leverages = "") {
  return run_with(
      options,
      [&] {
        const auto labelled = on_labelled_rows(fitted, {options.clusters, options.second_clusters});
        return work(labelled ? *labelled : fitted);
      },
      without_leverages);
}

template <class Work>
auto run_clustered(const Regression& fitted, const Options& options, const Work& work) {
  if (!detail::has_clusters(options))
    throw InputError("CR1, CR2 and CR3 need clusters; give them, or choose another kind");
  return run_labelled(fitted, options, work);
}

/// A row of Z with a NaN is left out.
detail::Covariates covariates_of(MatrixView Z, Index rows) {
  detail::check_view("Z", Z.data, Z.rows, Z.cols);
  if (Z.rows != rows)
    detail::refuse("Z has ", Z.rows, " rows but y has ", rows, "; they must agree");
  detail::Covariates found{{Data(VectorView(), Z), rows}, detail::index_range(0, rows)};
  detail::for_each_entry(Z, [&](double value, Index i, Index j) {
    if (std::isinf(value))
      detail::refuse("Z is infinite in row ", i, ", column ", j,
                     "; make that NaN to leave the row out");
    if (std::isnan(value)) found.places[i] = -1;
  });
  return found;
}

/// The model's own findings do not cover the heavy rows that a method's fit drops beyond them.
std::optional<Remark> further_heavy_rows(const Regression& fitted, const Regression& used) {
  const detail::PrunedRows& pruned = used.sample().pruned;
  if (pruned.merely_heavy == fitted.sample().pruned.merely_heavy) return {};
  return pruned.heavy_warning();
}

std::vector<WaldResult> run_wald(const Regression& fitted, const Hypothesis& hypothesis,
                                 const std::vector<Wald>& kinds, const Options& options) {
  if (std::any_of(kinds.begin(), kinds.end(), detail::is_clustered)) {
    if (!std::all_of(kinds.begin(), kinds.end(), detail::is_clustered))
      throw InputError("ask for the clustered kinds of Wald test apart from the others");
    return run_clustered(fitted, options, [&](const Regression& regression) {
      return detail::wald_tests(regression, hypothesis, kinds, options);
    });
  }
  detail::refuse_clusters(options, "this kind of Wald test");
  return run_with(
      options,
      [&] {
        const Regression& used = kinds == std::vector{Wald::F}
                                     ? fitted
                                     : detail::fit_for_wald(fitted, hypothesis, kinds);
        std::vector<WaldResult> found = detail::wald_tests(used, hypothesis, kinds, options);
        if (const auto heavy = further_heavy_rows(fitted, used)) {
          for (WaldResult& result : found) detail::warn(result, *heavy);
        }
        return found;
      },
      kClusterInstead);
}

Model fit_data(const Data& data, const Hypothesis* expected, const Options& options) {
  detail::check_view("y", data.y.data, data.y.size, 1);
  return ModelAccess::fit(ModelAccess::copy({data, data.y.size}, data.y, options), data.y, options,
                          expected);
}

}  // namespace

std::shared_ptr<detail::Sample> ModelAccess::copy(Input&& input, VectorView y,
                                                  const Options& options) {
  check_finite(named::outcome(), y);
  return run_with(options,
                  [&] { return std::make_shared<Sample>(std::move(input), options.drop); });
}

Model ModelAccess::fit(std::shared_ptr<const Sample> sample, VectorView y, const Options& options,
                       const Hypothesis* expected, Solver solver) {
  if (expected != nullptr && solver == Solver::kAutomatic) solver = solver_for(options);
  return Model(run_with(
      options,
      [&] {
        return std::make_shared<Regression>(
            std::make_shared<Design>(std::move(sample), solver, options.drop, expected), y);
      },
      expected == nullptr ? "" : kFlipInstead));
}

FTestResult ModelAccess::ftest(const Model& model, const Hypothesis& hypothesis,
                               const Options& options, const Executor& executor, Route forced) {
  return run_with(
      options,
      [&] {
        const Regression& fitted = model.fitted_->without_leverage_one();
        return uses_flips(options) ? sign_flip_test(fitted, hypothesis, options, executor, forced)
                                   : leave_out_test(fitted, hypothesis, options, executor);
      },
      kFlipInstead);
}

detail::RankFindings ModelAccess::rank_findings(const Model& model) {
  return model.fitted_->design().findings();
}

detail::Indices ModelAccess::leverage_rows(const Model& model) {
  const PrunedRows& pruned = model.fitted_->sample().pruned;
  return {pruned.rows.begin() + pruned.singletons, pruned.rows.end()};
}

std::vector<bool> ModelAccess::identifies(const Model& model, MatrixView R,
                                          const Options& options) {
  return run_with(options, [&] { return model.fitted_->influence(R).is_identified; });
}

std::vector<bool> ModelAccess::open_levels(const Model& model, const Options& options) {
  return run_with(options, [&] { return detail::open_levels(*model.fitted_); });
}

detail::SecondStage detail::LevelAccess::second_stage(const Model& model, const EffectsOf& which,
                                                      const Covariates& on, Over over,
                                                      const Options& options) {
  return run_labelled(*model.fitted_, options, [&](const Regression& regression) {
    return SecondStage(regression, which, on, over, options);
  });
}

detail::ShrunkEffects detail::LevelAccess::shrink(const Model& model, const EffectsOf& which,
                                                  const Covariates& toward, bool by_size,
                                                  const Options& options) {
  const auto work = [&](const Regression& regression) {
    ChosenEffects chosen(regression, which);
    add_errors(regression, chosen, options);
    return detail::shrink(regression, std::move(chosen), toward, by_size, options);
  };
  return run_labelled(*model.fitted_, options, work, kProbeInstead);
}

Effects ModelAccess::slopes(const Model& model, const Indices& columns, Index common,
                            const Options& options) {
  return run_with(options, [&] { return solve_slopes(*model.fitted_, columns, common); });
}

Model::Model(const Data& data, const Options& options) : Model(fit_data(data, nullptr, options)) {
  was_given_clusters_ = detail::has_clusters(options);
}

Model Model::with_outcome(VectorView y, const Options& options) const {
  Model other(
      run_with(options, [&] { return std::make_shared<Regression>(fitted_->shared_design(), y); }));
  other.was_given_clusters_ = was_given_clusters_ || detail::has_clusters(options);
  return other;
}

Index Model::nobs() const { return fitted_->sample().size(); }
Index Model::df_resid() const { return fitted_->df(); }
std::vector<Index> Model::dropped_rows() const { return fitted_->sample().dropped_rows(); }

std::vector<double> Model::residuals(const Options& options) const {
  return run_with(options, [&] { return fitted_->unweighted(fitted_->residuals()); });
}

std::vector<double> Model::fitted(const Options& options) const {
  return run_with(
      options, [&] { return fitted_->unweighted(fitted_->outcome(false) - fitted_->residuals()); });
}

std::vector<double> Model::coefficients(const Options& options) const {
  return run_with(options, [&] { return solve_coefficients(*fitted_).coefficients; });
}

std::vector<Effects> Model::effects(const Options& options) const {
  return run_with(options, [&] { return solve_coefficients(*fitted_).effects; });
}

Effects Model::effects_with_errors(const EffectsOf& which, const Options& options) const {
  const auto work = [&](const Regression& regression) {
    detail::ChosenEffects chosen(regression, which);
    add_errors(regression, chosen, options);
    return std::move(chosen.effects);
  };
  Effects found = run_labelled(*fitted_, options, work, kProbeInstead);
  if (which.slopes < 0 || (which.common_slope < 0 && !which.is_relative)) {
    for (auto* own : {&found.values, &found.standard_errors}) own->pop_back();
    for (auto* own : {&found.nobs, &found.components}) own->pop_back();
  }
  Finisher(fitted_->sample(), options, was_given_clusters_).finish(found);
  return found;
}

std::vector<double> Model::null_fit(const Hypothesis& hypothesis, const Options& options) const {
  return run_with(options, [&] {
    return fitted_->null_fit(fitted_->design().nest(with_factors(hypothesis, fitted_->sample())));
  });
}

FTestResult Model::ftest(const Hypothesis& hypothesis, const Options& options) const {
  FTestResult result =
      ModelAccess::ftest(*this, with_factors(hypothesis, fitted_->sample()), options, {});
  Finisher(fitted_->sample(), options, was_given_clusters_).finish(result, hypothesis);
  return result;
}

WaldResult Model::wald(const Hypothesis& hypothesis, Wald kind, const Options& options) const {
  return wald_tests(hypothesis, {kind}, options).front();
}

std::vector<WaldResult> Model::wald_tests(const Hypothesis& hypothesis,
                                          const std::vector<Wald>& kinds,
                                          const Options& options) const {
  std::vector<WaldResult> results =
      run_wald(*fitted_, with_factors(hypothesis, fitted_->sample()), kinds, options);
  for (std::size_t at = 0; at < results.size(); ++at) {
    results[at].kind = kinds[at];
    Finisher(fitted_->sample(), options, was_given_clusters_).finish(results[at], hypothesis);
  }
  return results;
}

Contrasts Model::contrasts(MatrixView R, const Options& options) const {
  return contrasts(R, options, Covariance::automatic);
}

Contrasts Model::contrasts(MatrixView R, const Options& options, Covariance kind) const {
  Contrasts found = ModelAccess::contrasts(*this, with_factors(R, fitted_->sample()), options, kind,
                                           detail::Degrees::kFine);
  Finisher(fitted_->sample(), options, was_given_clusters_)
      .finish(found, numbered("contrast", detail::index_range(0, R.rows)));
  return found;
}

Contrasts Model::estimates(const std::vector<Index>& columns, const Options& options,
                           Covariance kind) const {
  const Index count = detail::length(columns), width = fitted_->sample().lengths.size();
  detail::check_columns(columns, width);
  detail::require_memory(detail::real(count * width), "the coefficients",
                         "ask for fewer at a time");
  detail::Matrix R = detail::Matrix::Zero(width, count);
  for (Index at = 0; at < count; ++at) R(columns[at], at) = 1;
  Contrasts found =
      ModelAccess::contrasts(*this, R.transpose(), options, kind, detail::Degrees::kFine);
  Finisher(fitted_->sample(), options, was_given_clusters_)
      .finish(found, numbered("column", columns));
  return found;
}

Contrasts ModelAccess::contrasts(const Model& model, MatrixView R, const Options& options,
                                 Covariance kind, Degrees degrees) {
  if (kind == Covariance::automatic && !detail::has_clusters(options)) kind = Covariance::leave_out;
  const auto estimate = [&](const Regression& regression) {
    return detail::estimate_contrasts(regression, R, kind, options, degrees);
  };
  if (kind != Covariance::leave_out) return run_clustered(*model.fitted_, options, estimate);
  detail::refuse_clusters(options, "the leave-out covariance");
  const auto used = [&]() -> const Regression& {
    return R.rows == 0 ? *model.fitted_ : model.fitted_->with_leverages();
  };
  Contrasts found = run_with(options, [&] { return estimate(used()); }, kClusterInstead);
  if (const auto heavy = further_heavy_rows(*model.fitted_, used()))
    found.notes.push_back(heavy->text + ".");
  return found;
}

Contrasts Model::project(const EffectsOf& which, MatrixView Z, const Options& options, Over over,
                         Covariance kind) const {
  detail::SecondStage stage = detail::LevelAccess::second_stage(
      *this, which, covariates_of(Z, fitted_->sample().given_rows), over, options);
  const detail::Matrix R = stage.contrasts({0, Z.cols});
  Contrasts found =
      ModelAccess::contrasts(*this, R.transpose(), options, kind, detail::Degrees::kRough);
  for (Index at = 0; at < Z.cols; ++at) {
    if (!stage.is_identified[at]) detail::erase_contrast(found, at);
  }
  found.dropped_rows = std::move(stage.dropped_rows);
  for (const Remark& own : stage.warnings) found.warnings.push_back(own.text);
  Finisher(fitted_->sample(), options, was_given_clusters_)
      .finish(found, numbered("column", detail::index_range(0, Z.cols)),
              "that the regression of the effects cannot use");
  return found;
}

Decomposition Model::decompose(const Components& components, const Options& options) const {
  Decomposition result = run_with(
      options,
      [&] { return detail::decompose(fitted_->without_leverage_one(), components, options); },
      kProbeInstead);
  if (const auto heavy = further_heavy_rows(*fitted_, fitted_->without_leverage_one()))
    detail::warn(result, *heavy);
  const bool would_use_clusters =
      components.leave_out == LeaveOut::automatic ||
      (components.factors.size() == 1 && components.leave_out == LeaveOut::match);
  Finisher(fitted_->sample(), options, was_given_clusters_ && would_use_clusters)
      .finish(result, components);
  return result;
}

FTestResult ftest(const Data& data, const Hypothesis& hypothesis, const Options& options) {
  const bool lacks_factors =
      hypothesis.R.rows > 0 && !data.factors.empty() && hypothesis.R.cols == data.first_column(0);
  return fit_data(data, lacks_factors ? nullptr : &hypothesis, options).ftest(hypothesis, options);
}

}  // namespace lotest
