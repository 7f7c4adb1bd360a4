#include "plan/plan.hpp"

#include <iomanip>

#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "runtime/options.hpp"

namespace lotest::detail {
namespace {

constexpr Index kQuickExactRows = 3000;    // the exact sum takes two seconds
constexpr Index kQuickEigenvalues = 2000;  // restrictions, whose eigenvalues take a second
constexpr Index kMaxEigenvalues = 25'000;  // half an hour, and 10 GB or more
constexpr Index kFewRestrictions = 200;    // for which the sampled sum's probes alone are too noisy

Plan plan_leave_out(const Shape& shape, const Options& options) {
  const double n = real(shape.rows);
  Plan plan;
  plan.uses_fbar = options.critical != Critical::simplified;
  plan.may_equalise =
      options.critical == Critical::automatic && shape.restrictions > kQuickEigenvalues;
  const bool is_free = options.method == Method::automatic;
  if (shape.is_one_way && allows_closed_form(options)) {
    plan.route = Route::kClosedForm;
    plan.doubles = 3 * n;
  } else if (is_free ? shape.rows > kQuickExactRows : options.method == Method::sampled) {
    plan.route = Route::kSampledSum;
    plan.doubles = 56 * n;
    // An exact answer is worth half as much time again.
    if (is_free && shape.rows <= kMaxDenseRows) plan.max_sampling_cost = n * n * n / 6 / 1.5;
  } else {
    plan.doubles = 2.05 * n * n;
  }
  plan.needs_eigenvalues =
      plan.uses_fbar ? !plan.may_equalise && shape.restrictions <= kMaxEigenvalues
                     : plan.route == Route::kSampledSum && shape.restrictions <= kFewRestrictions;
  if (plan.needs_eigenvalues)
    plan.doubles = std::max(plan.doubles, 2 * square(real(shape.restrictions)));
  return plan;
}

std::string by_probes(Index count) {
  return count == 0 ? "exact" : message("from ", count, " random probes");
}

std::string describe_memory(double doubles) {
  return message("; memory: about ", std::fixed, std::setprecision(0), std::ceil(doubles * 8 / 1e6),
                 " MB beside the fit");
}

std::string describe_method(const Plan& plan) {
  const std::string flips = plan.route == Route::kDenseFlips    ? "; flips: on n x n matrices"
                            : plan.route == Route::kFormedFlips ? "; flips: on a matrix of clusters"
                            : plan.route == Route::kStudentizedFlips ? "; flips: studentized"
                                                                     : "; flips: by solves";
  const std::string weights =
      plan.uses_fbar && !plan.needs_eigenvalues ? "; F-bar weights: by Lanczos" : "";
  if (plan.route == Route::kClosedForm) return "exact; variance: in closed form" + weights;
  if (plan.route == Route::kExactSum)
    return "exact; variance: the exact sum over triples" + weights;
  if (plan.route == Route::kSampledSum) {
    return message("exact; variance: sampled",
                   plan.lists_pairs ? "" : "; strong pairs: by random projections",
                   plan.sums_heavy_rows ? "; heavy rows: summed" : "", weights);
  }
  if (plan.centring == Centring::kNone) return "not needed; centring: none" + flips;
  if (plan.centring == Centring::kProbed)
    return by_probes(plan.null_probes) + "; centring: probed" + flips;
  return by_probes(plan.tested_probes) +
         (plan.centring == Centring::kExact ? "; centring: exact" : "; centring: sketched") + flips;
}

}  // namespace

Plan make_plan(const Shape& shape, const Options& options) {
  Plan plan = uses_flips(options) ? plan_flips(shape, options) : plan_leave_out(shape, options);
  plan.model = shape.model;
  plan.null = shape.null;
  return plan;
}

// The closed form is unrestricted, and needs thresholds under which only groups of two and three
// fail: the least minors in a larger group are 1/3 for a pair and 1/4 for a triple, and between
// groups 1/4 and 1/8.
bool allows_closed_form(const Options& options) {
  return options.method != Method::sampled && !options.restricted && options.pair_tol < 0.24 &&
         options.triple_tol < 0.12;
}

// A sum of n equal weights has the skewness sqrt(8 / n). An excess of 0.07 takes a size of 5% to
// 5.2%, and one of 1% to 1.15%. A single large weight shows further out than its skewness tells.
bool suits_equal_weights(Index restrictions, double effective, double largest_share) {
  return std::sqrt(8 / effective) - std::sqrt(8 / real(restrictions)) < 0.07 &&
         largest_share < 0.03;
}

// The basis then takes 400 MB, or less than the sampled variance does.
Index lanczos_probes(Index size) { return std::clamp<Index>(6'000'000 / size, 4, 16); }

// Both costs are in nanoseconds, roughly. The Gram matrix squares the condition number, so small
// samples keep the sketch.
bool compresses_by_features(Index rows, Index rank, Index features, double row_entries) {
  return rows >= 5000 && features <= 4000 &&
         std::pow(real(features), 3) / 4 + 3 * square(row_entries) * real(rows) <=
             60 * real(rows) * real(rank);
}

// The search that replaces the list costs as much as some dozens of columns, and more with each
// draw.
bool lists_strong_pairs(Index rows, Index columns) {
  return columns <= 32 || real(rows) * real(columns) <= 1e8;
}

// A difference of two large projections is slow and noisy where a few vectors would do.
bool holds_basis(Index rows, Index rank) {
  return rank >= 1 && rank <= 16 && real(rows) * real(rank) <= 5e7;
}

void require_wald_room(Wald kind, Index rows, Index restrictions) {
  if (kind == Wald::WK) {
    if (rows > kMaxDenseRows) {
      refuse("kind=\"WK\" solves an n x n system, and is limited to ", kMaxDenseRows,
             " rows; use kind=\"WL\"");
    }
    require_memory(square(real(rows)), message("kind=\"WK\" on ", rows, " rows"),
                   "use kind=\"WL\"");
  }
  if (restrictions > kMaxDenseRows)
    refuse("a Wald test is limited to ", kMaxDenseRows, " restrictions; use the leave-out test");
  require_memory(4 * square(real(restrictions)),
                 message("a Wald test of ", restrictions, " restrictions"),
                 "use the leave-out test");
}

// Even a dense factor takes only two seconds for 2,000 firms.
std::string describe_blocks(const SpanShape& shape, Index probes, double doubles) {
  return "solver: " + describe(shape) + "; blocks: " + by_probes(probes) + describe_memory(doubles);
}

std::string describe(const Plan& plan) {
  const std::string null = plan.null.solver == plan.model.solver
                               ? ""
                               : message(" (null model: ", describe(plan.null.solver), ")");
  return message("solver: ", describe(plan.model), null, "; blocks: ", describe_method(plan),
                 describe_memory(plan.doubles));
}

}  // namespace lotest::detail
