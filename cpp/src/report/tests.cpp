#include "report/tests.hpp"

#include "runtime/message.hpp"

namespace lotest::detail {
namespace {

bool is_flipped(const FTestResult& result) { return result.critical == "signflip"; }

template <class Result>
std::string verdict(const Result& result) {
  return message("The null hypothesis is ", result.reject ? "" : "not ", "rejected at the ",
                 100 * result.alpha, "% level.");
}

template <class Result>
Report with_counts(const std::string& title, const Result& result) {
  return {title,
          {{"Null hypothesis", result.hypothesis},
           {"Observations", grouped(result.nobs)},
           {"Restrictions", grouped(result.df_num)},
           {"Residual df", grouped(result.df_denom)}},
          {}};
}

Texts dropped_from_test(const Dropped& dropped, Index restrictions) {
  Texts found = dropped_remarks(dropped);
  if (restrictions != 0)
    found.push_back(message("Dropped ", counted(restrictions, "restriction"),
                            ": redundant or not identified."));
  return found;
}

bool leaves_verdict_open(const FTestResult& result) {
  return result.pvalue_range.first < result.alpha && result.alpha <= result.pvalue_range.second;
}

std::string range_of(const FTestResult& result) {
  return message("p-values from ", format_pvalue(result.pvalue_range.first), " to ",
                 format_pvalue(result.pvalue_range.second), ".");
}

void add_flip_caveats(const FTestResult& result, bool is_simulated, Texts& found) {
  const std::vector<double>& flips = result.flip_statistics;
  if (!is_simulated && !flips.empty()) {
    const double top = flips.back() - 1e-9 * (flips.back() - flips.front());
    const Index ties =
        std::count_if(flips.begin(), flips.end(), [&](double own) { return own >= top; });
    if (result.pvalue <= real(ties) / real(length(flips)))
      found.emplace_back("The p-value is at its floor: with these clusters it cannot be lower.");
  } else if (result.pvalue < 1.5 / real(result.flips + 1)) {
    found.emplace_back(
        "The p-value is at its floor: no flip reached the statistic. More flips can lower it.");
  }
  if (leaves_verdict_open(result)) {
    found.push_back(message("The flips' Monte Carlo error allows ", range_of(result),
                            " That leaves the verdict open: raise flips."));
  }
  if (result.centring == "none")
    found.emplace_back(
        "The flips are not centred: in this design the centre is known to be negligible.");
  if (result.centring == "sketched")
    found.emplace_back("The flips are centred by a random sketch of the tested directions.");
  if (result.centring == "probed") {
    found.push_back(
        message("The flips are centred by random probes, which leave a bias of at most ",
                with_decimals(result.centring_bias, 2), " of their standard deviation."));
  }
  if (!result.exact_ranks) {
    found.emplace_back(
        "With three large factors the model's rank is an upper bound, so F and its degrees of "
        "freedom may be slightly off. The p-value does not depend on them.");
  }
}

void add_flip_facts(const FTestResult& result, const TestLabels& labels, Report& report) {
  const std::string name = labels.cluster_name.value_or("single rows");
  report.facts.emplace_back("Clusters",
                            grouped(result.clusters) + (name.empty() ? "" : " (" + name + ")"));
  if (const double count = result.effective_clusters; count > 0) {  // stored results may lack it
    report.facts.emplace_back("Effective clusters",
                              count < 100 ? with_decimals(count, 1) : grouped(std::llrint(count)));
  }
  report.facts.emplace_back(
      "Flips", message(grouped(result.flips), labels.is_simulated ? " (random" : " (every pattern",
                       result.studentized ? ", studentized)" : ")"));
  report.facts.emplace_back("Information share", with_decimals(result.information_share, 2));
}

struct WaldWords {
  const char* title;
  const char* valid_with;
};

const WaldWords& words_for(Wald kind) {
  static constexpr WaldWords kWords[] = {
      {"Classical F test", "normal errors of one variance"},
      {"Wald test, with HC1 variances", "unequal variances, few regressors, few restrictions"},
      {"Wald test, with Cattaneo, Jansson and Newey's variances",
       "unequal variances, many regressors, few restrictions"},
      {"Wald test, with leave-one-out variances",
       "unequal variances, many regressors, few restrictions"},
      {"Wald test, with clustered (CR1) variances",
       "many clusters of similar size, few restrictions"},
      {"Wald test, with Bell and McCaffrey's clustered (CR2) variances",
       "clustered errors, few restrictions"},
      {"Wald test, with cluster jackknife (CR3) variances", "clustered errors, few restrictions"}};
  return kWords[static_cast<int>(kind)];
}

}  // namespace

TestLabels labels_of(const FTestResult& result, bool has_clusters) {
  return {has_clusters ? std::optional<std::string>("") : std::nullopt,
          result.flips != 0 && result.flips != Index{1} << std::min<Index>(result.clusters, 62)};
}

std::string failure_caveat(const FTestResult& result) {
  const double percent = 100 * result.failure_share;
  if (percent == 0) return "";
  // Failures that no group shows are estimated.
  const std::string share = result.method != "sampled"
                                ? with_digits(percent, 3)
                                : "About " + with_digits(percent, percent < 99.5 ? 2 : 3);
  return message(share,
                 "% of the rows cause a leave-three-out failure (as in groups of two or three). ",
                 "Their variances are overestimated, so the test is ",
                 percent < 15 ? "slightly " : "", "conservative");
}

Texts caveats(const FTestResult& result, const Dropped& dropped, const TestLabels& labels) {
  Texts found;
  if ((result.classical_pvalue < result.alpha) != result.reject) {
    found.push_back(message("The classical F test disagrees, but it assumes ",
                            is_flipped(result) ? "independent errors with" : "that all errors have",
                            " one variance."));
  }
  if (is_flipped(result)) {
    add_flip_caveats(result, labels.is_simulated, found);
  } else if (result.method == "sampled") {
    const double error =
        result.variance_stderr / (result.null_variance == 0 ? 1 : result.null_variance);
    found.push_back(
        message("The variance was sampled, with a standard error of ",
                with_decimals(100 * error, 1), "%. Two of those either way give ", range_of(result),
                leaves_verdict_open(result) ? " That leaves the verdict open: lower rtol." : ""));
  }
  append(found, dropped_from_test(dropped, result.dropped_restrictions));
  if (is_flipped(result)) return found;
  if (result.differenced_pairs > 0) {
    found.push_back(message("Took the difference within ",
                            counted(result.differenced_pairs, "untested group"), " of two rows."));
  }
  if (result.failure_share != 0) found.push_back(failure_caveat(result) + ".");
  if (result.could_difference) {
    found.emplace_back(
        "Untested groups of two rows can cost this test much of its power. difference=True "
        "(--difference in the shell) tests the same F without that loss.");
  }
  if (result.restricted)
    found.emplace_back("The null was imposed on the variance estimates, which is conservative.");
  return found;
}

Texts caveats(const WaldResult& result, const Dropped& dropped) {
  return dropped_from_test(dropped, result.dropped_restrictions);
}

std::string covariance_fault(const WaldResult& result) {
  if (result.covariance != "singular" && result.covariance != "indefinite") return "";
  return message("the covariance estimate is ",
                 result.covariance == "singular"
                     ? "singular or cannot be formed, so there is no statistic"
                     : "indefinite, so the statistic is not chi-squared and may be negative",
                 result.kind >= Wald::cr1 ? "; use ftest, if what is tested spans several clusters"
                                          : "; use the leave-out test");
}

Report describe(const FTestResult& result, const TestLabels& labels) {
  const bool is_clustered = is_flipped(result) && labels.cluster_name;
  Report report =
      with_counts(message(is_flipped(result) ? "Sign-flip" : "Leave-out", " F test, robust to ",
                          is_clustered ? "clustered errors" : "heteroskedasticity"),
                  result);
  if (is_flipped(result)) add_flip_facts(result, labels, report);
  const std::string kind = is_flipped(result)
                               ? "sign flips"
                               : message(result.critical == "fbar" ? "F-bar" : "simplified",
                                         labels.is_simulated ? ", simulated" : "");
  report.facts.insert(report.facts.end(),
                      {{"F statistic", with_digits(result.statistic)},
                       {"Critical value", message(with_digits(result.critical_value), " (",
                                                  100 * result.alpha, "%, ", kind, ")")},
                       {"p-value", format_pvalue(result.pvalue)},
                       {"Classical F p-value", format_pvalue(result.classical_pvalue)}});
  report.remarks = {verdict(result)};
  append(report.remarks, closing_remarks(result.notes, result.warnings));
  return report;
}

Report describe(const WaldResult& result) {
  Report report = with_counts(words_for(result.kind).title, result);
  report.facts.emplace_back("Covariance", result.covariance);
  if (result.clusters > 0) {
    report.facts.emplace_back("Clusters", grouped(result.clusters));
    report.facts.emplace_back("Denominator df", with_decimals(result.df_clustered, 1));
  }
  if (result.statistic && result.pvalue) {
    report.facts.emplace_back("Statistic", with_digits(*result.statistic));
    report.facts.emplace_back("p-value", format_pvalue(*result.pvalue));
    report.remarks = {verdict(result)};
  }
  report.remarks.push_back(message("This test is valid with ", valid_with(result.kind), "."));
  append(report.remarks, closing_remarks(result.notes, result.warnings));
  return report;
}

const char* valid_with(Wald kind) { return words_for(kind).valid_with; }

}  // namespace lotest::detail
