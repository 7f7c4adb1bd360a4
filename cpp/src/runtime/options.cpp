#include "runtime/options.hpp"

#include "runtime/message.hpp"

namespace lotest::detail {

namespace {

/// The first option that only the leave-out test reads and that is not at its default, or null.
const char* leave_out_option(const Options& options) {
  const Options usual;
  if (options.critical == Critical::fbar || options.critical == Critical::simplified)
    return "this choice of critical";
  if (options.demean != usual.demean) return "demean";
  if (options.restricted) return "restricted";
  if (options.difference) return "difference";
  if (options.pair_tol != usual.pair_tol) return "pair_tol";
  if (options.triple_tol != usual.triple_tol) return "triple_tol";
  return options.rtol != usual.rtol ? "rtol" : nullptr;
}

}  // namespace

void refuse_clusters(const Options& options, const char* what) {
  if (!has_clusters(options)) return;
  refuse(what,
         " cannot allow for clusters; use ftest or the kinds CR1, CR2 and CR3, or leave the "
         "clusters out of the options");
}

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
  if (options.second_clusters.size != 0 && !has_clusters(options))
    refuse("second_clusters is given without clusters");
  if (options.flips < 1) refuse("flips is ", options.flips, " but must be positive, as 999 is");
  if (options.studentize && !uses_flips(options))
    refuse("studentize belongs to the sign-flip test; give clusters, or leave it out");
  if (const char* name = leave_out_option(options); name != nullptr && uses_flips(options)) {
    refuse(name, " belongs to the leave-out test, which assumes independent rows; leave it out, ",
           "or ask for neither clusters nor sign flips");
  }
}

}  // namespace lotest::detail
