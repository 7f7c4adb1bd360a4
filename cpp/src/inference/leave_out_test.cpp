#include "inference/leave_out_test.hpp"

#include "inference/null_moments.hpp"
#include "runtime/message.hpp"

namespace lotest::detail {

void check_options(const Options& options) {
  if (!(options.alpha > 0 && options.alpha < 1)) {
    refuse("alpha is ", options.alpha, " but must lie strictly between 0 and 1, as 0.05 does");
  }
  for (const auto& [name, value] :
       {std::pair("pair_tol", options.pair_tol), std::pair("triple_tol", options.triple_tol)}) {
    if (value >= 1e-12 && value < 1) continue;
    refuse(name, " is ", value, " but must lie between 1e-12, above rounding error, and 1");
  }
  if (!(options.rtol > 0 && options.rtol < 1)) {
    refuse("rtol is ", options.rtol, " but must lie strictly between 0 and 1, as 0.02 does");
  }
  if (options.threads < 0) refuse("threads is ", options.threads, " but cannot be negative");
}

bool demeans(const Design& design, const Options& options) {
  return options.demean == Demean::automatic ? design.spans_constant()
                                             : options.demean == Demean::always;
}

Nested nest(const Design& design, const Hypothesis& hypothesis, const Options& options) {
  Run::fit_to(design.size());
  if (!options.prune && design.pruned_count() > 0) {
    refuse("prune is off, but ", design.pruned_count(), " row(s) have leverage one, as singletons ",
           "do; drop them, or allow pruning");
  }
  Nested nested = design.nest(hypothesis);
  if (!options.prune && nested.stated > nested.tested.rank()) {
    refuse("prune is off, but ", nested.stated - nested.tested.rank(), " of the ", nested.stated,
           " restrictions are redundant or not identified; drop them, or allow pruning");
  }
  return nested;
}

Evidence leave_out_evidence(const Regression& regression, const Hypothesis& hypothesis,
                            const Options& options, const Executor& executor) {
  constexpr double kHighLeverage = 1e-3;  // M_ii below this
  const Design& design = regression.design();
  Nested nested = nest(design, hypothesis, options);
  const Vector departure = regression.departure(nested);
  Evidence evidence;
  evidence.nobs = design.size();
  evidence.df_num = nested.tested.rank();
  evidence.df_denom = regression.df();
  evidence.stated = nested.stated;
  evidence.dropped_rows = design.dropped_rows();
  evidence.demeaned = demeans(design, options);
  evidence.exponent = regression.outcome_exponent();
  evidence.mean_weight = design.root_weights().cwiseAbs2().mean();
  evidence.numerator = departure.squaredNorm();
  evidence.residual_variance = regression.residual_variance();

  Vector outcome = regression.outcome(evidence.demeaned);
  Vector residuals = regression.residuals();
  if (options.restricted) {
    // Take from y the shortest X beta that meets the hypothesis, and use M + B for M.
    const Vector& constant = design.root_weights();
    outcome -= nested.tested_part(regression.offset(nested));
    if (evidence.demeaned) outcome -= constant * (constant.dot(outcome) / constant.squaredNorm());
    residuals += departure;
    nested.residual_maker = nested.null_maker;
  }
  evidence.high_leverage_rows = (nested.residual_maker.diagonal() < kHighLeverage).count();
  evidence.null = estimate_null_moments(design, nested, outcome, residuals,
                                        uses_fbar(options, evidence.df_num), options, executor);
  return evidence;
}

}  // namespace lotest::detail
