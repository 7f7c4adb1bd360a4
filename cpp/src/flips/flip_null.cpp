#include "flips/flip_null.hpp"

#include <limits>

#include "runtime/memory.hpp"
#include "runtime/message.hpp"

namespace lotest::detail {

namespace {

constexpr double kLittleInformation = 0.1;
// In standard deviations of the flips. They take a size of 5% to 6% and to 13%.
constexpr double kNoticeableBias = 0.1;
constexpr double kMaxBias = 0.5;
// From the simulations of docs/validation.md. A test that is nearly exact needs fewer effective
// clusters than one whose null model has leverage. Studentizing helps only between the two.
constexpr double kVeryFewEffective = 4.5;
constexpr double kFewEffective = 20;
constexpr double kNullLeverage = 0.04;
// Residuals that look even are no comfort in a weak design: those samples reject the most. So these
// are of the design alone, up to a number of effective clusters that no pair of them can sway.
constexpr double kFewByDesign = 10;
constexpr double kFewPartners = 7.5;
constexpr double kManyEffective = 250;

}  // namespace

bool needs_partners(const FlipProblem& problem) {
  return problem.null_leverage > kNullLeverage && problem.effective_clusters < kManyEffective;
}

FlipNull::FlipNull(const FlipProblem& problem, double numerator, const Executor& executor)
    : problem_(problem),
      signs_(problem.form->signs()),
      centre_(problem.centre),
      bias_(problem.bias) {
  const Recycling recycling;
  const FlipJob& form = *problem.form;
  const Indices tasks = index_range(0, Range{0, signs_.count()}.piece_count(form.flips_in_task()));
  for (const auto& values : executor(form, tasks, "flipping signs"))
    flips_.insert(flips_.end(), values.begin(), values.end());
  std::sort(flips_.begin(), flips_.end());

  Eigen::Map<Array> flips(flips_.data(), length(flips_));
  if (problem_.centring != Centring::kExact) {
    centre_ += flips.mean();
    flips -= flips.mean();
  }
  if (const Matrix* matrix = form.matrix()) {
    variance_ = 2 * matrix->squaredNorm();
    tie_ = 1e-10 * matrix->cwiseAbs().sum();
  } else {
    variance_ = flips.square().mean();
    if (!signs_.is_complete())
      variance_stderr_ =
          std::sqrt((flips.square() - variance_).square().sum()) / real(flips.size());
    tie_ = 1e-10 * std::sqrt(variance_ * real(signs_.clusters()));
  }
  if (!(std::sqrt(variance_) > 1e-9 * numerator)) {
    throw NotFlippable(
        "the flips do not vary, so they say nothing about the statistic: the residuals that bear "
        "on the hypothesis lie in one cluster, or flips is 1; use more clusters, or more flips");
  }
  bias_ /= std::sqrt(variance_);
  if (!(bias_ <= kMaxBias)) {
    throw NotFlippable(message(
        "the centring by probes did not converge: it may still move the statistic by ", bias_,
        " standard deviations; use method=\"exact\", on a subsample if need be, or smaller "
        "clusters"));
  }
}

// The flips rescale the residuals, so the observed value is not one of them and may exceed them
// all. Where they are every pattern it then counts as the largest, since no p-value is zero.
Index FlipNull::reaching(double value) const {
  if (signs_.is_complete()) value = std::min(value, flips_.back());
  return flips_.end() - std::lower_bound(flips_.begin(), flips_.end(), value - tie_);
}

double FlipNull::pvalue_of(Index reached) const {
  const Index observed = signs_.is_complete() ? 0 : 1;
  return real(reached + observed) / real(length(flips_) + observed);
}

std::pair<double, double> FlipNull::tail_range(double numerator) const {
  const double pvalue = tail(numerator);
  if (signs_.is_complete()) return {pvalue, pvalue};
  // Wilson's interval, at two standard errors, which keeps a width where no flip reaches T.
  const double count = real(length(flips_));
  const double reached = real(reaching(numerator - centre_));
  const double half = 2 * std::sqrt(reached * (count - reached) / count + 1);
  return {std::clamp((reached + 2 - half) / (count + 4), 0.0, pvalue),
          std::clamp((reached + 2 + half) / (count + 4), pvalue, 1.0)};
}

double FlipNull::upper_quantile(double alpha) const {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  Index allowed = reaching(kInfinity);
  if (pvalue_of(allowed) >= alpha) return kInfinity;
  while (pvalue_of(allowed + 1) < alpha) ++allowed;
  return centre_ + flips_[length(flips_) - 1 - allowed] + tie_;
}

void FlipNull::annotate(FTestResult& result, const OutcomeUnits& /*units*/,
                        double denominator) const {
  result.raw_variance = result.null_variance;
  result.null_location = result.null_scale = std::numeric_limits<double>::quiet_NaN();
  result.critical = "signflip";
  result.method = variance_stderr_ > 0 ? "sampled" : "exact";
  result.clusters = signs_.clusters();
  result.flips = signs_.count();
  result.information_share = problem_.information_share;
  result.centring = problem_.centring == Centring::kExact      ? "exact"
                    : problem_.centring == Centring::kSketched ? "sketched"
                    : problem_.centring == Centring::kProbed   ? "probed"
                                                               : "none";
  result.centring_bias = bias_;
  result.effective_clusters = problem_.effective_clusters;
  result.studentized = problem_.is_studentized;
  for (const double flip : flips_) result.flip_statistics.push_back((centre_ + flip) / denominator);
  add_warnings(result);
}

void FlipNull::warn_of_few_clusters(FTestResult& result) const {
  const double effective = problem_.effective_clusters;
  const bool helps =
      problem_.can_studentize && !problem_.is_studentized && effective >= kVeryFewEffective;
  const char* advice = helps ? "try studentize=True, which keeps the level better here"
                             : "trust only a p-value far from alpha";
  const Array& traces = problem_.tested_traces;
  const bool are_few_by_design =
      square(traces.sum()) <
      std::min(kFewByDesign, real(traces.size()) / 2) * traces.square().sum();
  if (are_few_by_design ||
      effective < (problem_.null_leverage > kNullLeverage ? kFewEffective : kVeryFewEffective)) {
    warn(result, WarningCause::few_clusters, "few clusters carry the test (effectively ",
         std::round(10 * effective) / 10, " of ", signs_.clusters(),
         "), so the p-value may be much too high or too low. The heaviest are ", problem_.heaviest,
         ". Check whether the verdict holds without each of them, and ", advice);
  } else if (problem_.partners < kFewPartners) {
    warn(result, WarningCause::few_clusters,
         "few clusters carry each tested effect (a cluster is compared with effectively ",
         std::round(10 * problem_.partners) / 10,
         " others), so the p-value may be too low if their variances differ. Pool the data so that "
         "each effect has more clusters, or ",
         advice);
  }
}

void FlipNull::add_warnings(FTestResult& result) const {
  warn_of_few_clusters(result);
  if (problem_.information_share < kLittleInformation) {
    warn(result, WarningCause::few_clusters, "only ",
         std::round(1000 * problem_.information_share) / 10,
         "% of the hypothesis shows across the clusters, so the test has little power and a large ",
         "p-value says little; use smaller clusters, if errors are independent across them");
  }
  if (bias_ > kNoticeableBias) {
    warn(result, WarningCause::sampling,
         "the centring comes from random probes, and may be off by ", std::round(100 * bias_) / 100,
         " standard deviations of the flips; if the p-value is near ",
         "alpha, try another seed, or method=\"exact\"");
  }
  // A pattern ties with its negative, and with all that differ in clusters that carry nothing. So
  // even the largest flip has a p-value of its share of the patterns.
  const Index ties = reaching(flips_.back());
  const double min_pvalue = std::max(ties > 1 ? real(ties) / real(length(flips_)) : 0,
                                     std::pow(0.5, real(signs_.clusters() - 1)));
  if (min_pvalue >= result.alpha && (signs_.is_complete() || ties > 3)) {
    warn(result, WarningCause::few_clusters,
         "too few clusters bear on the hypothesis to reach alpha = ", result.alpha,
         ": the smallest possible p-value is ", std::round(1000 * min_pvalue) / 1000,
         "; use more clusters, or a larger alpha");
  } else if (std::isinf(result.critical_value)) {
    warn(result, WarningCause::sampling, "too few flips to reach alpha = ", result.alpha, ": with ",
         signs_.count(),
         " the test can never reject; use flips=", static_cast<Index>(1 / result.alpha),
         " or more");
  }
}

}  // namespace lotest::detail
