#include "report/coefficients.hpp"

#include "runtime/message.hpp"

namespace lotest::detail {
namespace {

constexpr const char* kNegativeVariance = "negative variance";
constexpr const char* kZeroVariance = "zero variance";
constexpr const char* kWithinClusters = "within clusters";
constexpr const char* kOnFewClusters = "few clusters";
constexpr Index kNamedRows = 3;

Indices rows_with(const Texts& notes, const char* note) {
  Indices found;
  for (Index at = 0; at < length(notes); ++at) {
    if (notes[at] == note) found.push_back(at);
  }
  return found;
}

}  // namespace

Texts row_notes(const Contrasts& contrasts) {
  const Index count = length(contrasts.estimates);
  Texts notes;
  for (Index at = 0; at < count; ++at) {
    const double variance = contrasts.covariance[at * count + at];
    notes.emplace_back(!contrasts.identified[at] ? kNotIdentified
                       : std::isnan(variance)
                           ? (std::isnan(contrasts.df[at]) ? kZeroVariance : "leverage one")
                       : variance < 0                        ? kNegativeVariance
                       : contrasts.is_within_clusters[at]    ? kWithinClusters
                       : !contrasts.few_clusters[at].empty() ? kOnFewClusters
                                                             : "");
  }
  return notes;
}

std::vector<Remark> row_warnings(const Texts& names, const Texts& notes, const Texts& few_clusters,
                                 const std::string& kind, bool may_be_lost) {
  std::vector<Remark> found;
  const auto advise = [&](const char* note, WarningCause cause, const auto&... advice) {
    const Indices rows = rows_with(notes, note);
    std::string listed;
    for (Index at = 0; at < std::min(length(rows), kNamedRows); ++at)
      listed += (at == 0 ? "" : ", ") + names[rows[at]];
    if (length(rows) > kNamedRows)
      listed += message(" and ", grouped(length(rows) - kNamedRows), " more");
    if (!rows.empty()) found.push_back(warning(cause, listed, ": ", advice...));
  };
  advise(
      kNegativeVariance, WarningCause::other, "a negative ", kind,
      " variance, and so no standard error; that estimate is noisy where few rows bear on it, so "
      "test it with ftest instead, with one-way clusters at most");
  advise(kNotIdentified, WarningCause::data,
         "no estimate, being collinear with other terms, absorbed by them, or measured against a "
         "reference level whose rows were dropped; ask for a contrast that the data identify",
         may_be_lost
             ? ". Dropped rows of leverage one may be the cause: drop=\"singletons\" keeps them"
             : "");
  advise(
      kLostToLeverage, WarningCause::data,
      "no estimate, because the rows that identify it have a leverage of one, as a single treated "
      "unit's do, and were dropped; to keep them, fit with drop=\"singletons\"");
  advise(kZeroVariance, WarningCause::few_clusters,
         "no standard error, because the residuals show none of the estimate's noise, as where one "
         "treated cluster is compared with one other; it takes more clusters or rows");
  advise(kWithinClusters, WarningCause::few_clusters,
         "much of the estimate's noise lies within single clusters, where no residual shows it, so "
         "the standard error is too small; use smaller clusters");
  const Indices few = rows_with(notes, kOnFewClusters);
  for (Index at = 0; at < std::min(length(few), kNamedRows); ++at)
    found.push_back(
        warning(WarningCause::few_clusters, names[few[at]], ": ", few_clusters[few[at]]));
  if (length(few) > kNamedRows) {
    found.push_back(warning(WarningCause::few_clusters, "few clusters carry ",
                            grouped(length(few) - kNamedRows),
                            " more estimates, which the note column marks"));
  }
  return found;
}

TextTable coefficient_table(const Contrasts& contrasts, const Texts& notes) {
  const bool has_df = contrasts.kind != "leave-out";
  const bool has_notes = length(rows_with(notes, "")) < length(notes);
  TextTable table{{"estimate", "stderr", has_df ? "t" : "z"}, contrasts.names, {}};
  table.labels.resize(contrasts.estimates.size(), "unnamed");
  if (has_df) table.columns.emplace_back("df");
  table.columns.emplace_back("pvalue");
  append(table.columns, {"conf_low", "conf_high"});
  if (has_notes) table.columns.emplace_back("note");
  for (Index at = 0; at < length(contrasts.estimates); ++at) {
    const double estimate = contrasts.estimates[at], error = contrasts.standard_errors[at];
    Texts row{with_digits(estimate), with_digits(error), with_decimals(estimate / error, 2)};
    if (has_df) row.push_back(with_decimals(contrasts.df[at], 1));
    row.push_back(format_pvalue(contrasts.pvalues[at]));
    append(row, {with_digits(contrasts.conf_low[at]), with_digits(contrasts.conf_high[at])});
    if (has_notes) row.push_back(notes[at]);
    table.rows.push_back(std::move(row));
  }
  return table;
}

std::string errors_of(const std::string& kind) {
  return (kind == "leave-out" ? kind : "clustered (" + kind + ")") + " standard errors";
}

Report describe(const Contrasts& contrasts) {
  Report report{"Estimates, with " + errors_of(contrasts.kind),
                {{"Observations", grouped(contrasts.nobs)}},
                closing_remarks(contrasts.notes, contrasts.warnings),
                coefficient_table(contrasts, row_notes(contrasts))};
  if (contrasts.clusters > 0) report.facts.emplace_back("Clusters", grouped(contrasts.clusters));
  return report;
}

}  // namespace lotest::detail
