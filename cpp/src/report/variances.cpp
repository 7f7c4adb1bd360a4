#include "report/variances.hpp"

#include "runtime/message.hpp"

namespace lotest::detail {
namespace {

bool is_full(const Decomposition& result) {
  return std::any_of(result.components.begin(), result.components.end(),
                     [](const Component& own) { return !std::isnan(own.share); });
}

bool is_of_slopes(const Decomposition& result) {
  return std::any_of(result.components.begin(), result.components.end(),
                     [](const Component& own) { return own.name.text.rfind("mean(", 0) == 0; });
}

TextTable components_table(const Decomposition& result) {
  TextTable table{{" plug_in", " estimate", " stderr", " conf_low", " conf_high"}, {}, {}};
  const bool has_shares = is_full(result);
  if (has_shares) table.columns.emplace_back(" share");
  for (const Component& own : result.components) {
    table.labels.push_back(own.name.text);
    Texts& row = table.rows.emplace_back();
    for (const double value :
         {own.plug_in, own.estimate, own.standard_error, own.conf_low, own.conf_high})
      row.push_back(with_digits(value));
    if (has_shares) row.push_back(with_digits(own.share));
  }
  return table;
}

}  // namespace

Texts caveats(const Decomposition& result, const Dropped& dropped, const Indices& dropped_levels) {
  Texts found =
      dropped_remarks(dropped, result.levels.size() == 1 && result.movers == 0
                                   ? "in levels with only one row or cluster, or with leverage one"
                                   : "outside the leave-out connected set");
  std::string lost;
  for (Index at = 0; at < length(dropped_levels); ++at) {
    if (dropped_levels[at] > 0)
      lost += message(lost.empty() ? "" : " and ", counted(dropped_levels[at], "level"), " of ",
                      result.names[at]);
  }
  if (!lost.empty()) found.push_back("Dropped " + lost + ".");
  if (result.method != "sampled") return found;
  double share = 0;
  for (const Component& own : result.components)
    share = std::max(share, own.probing_error / own.standard_error);
  found.push_back(message("The correction comes from random probes, whose error is at most ",
                          with_decimals(100 * share, 0), "% of a standard error."));
  return found;
}

Report describe(const Decomposition& result) {
  Report report{"Leave-out variance decomposition",
                {{"Observations", grouped(result.nobs)}},
                {},
                components_table(result)};
  auto& facts = report.facts;
  for (Index at = 0; at < std::min(length(result.levels), length(result.names)); ++at)
    facts.emplace_back("Levels of " + result.names[at], grouped(result.levels[at]));
  if (result.movers > 0) facts.emplace_back("Movers", grouped(result.movers));
  if (result.clusters > 0) facts.emplace_back("Clusters", grouped(result.clusters));
  facts.emplace_back("Left out", "one " + result.leave_out + " at a time");
  if (result.over == Over::levels)
    facts.emplace_back("Variances", "over levels, each counted once");
  const bool is_net = !is_full(result) && !is_of_slopes(result);
  facts.emplace_back("Outcome's variance", with_digits(result.outcome_variance) +
                                               (is_net ? " (net of the other terms)" : ""));
  if (!std::isnan(result.r_squared)) {
    facts.emplace_back("R-squared, corrected", with_decimals(result.r_squared, 4));
    facts.emplace_back("Root MSE", with_digits(std::sqrt(std::max(1 - result.r_squared, 0.0) *
                                                         result.outcome_variance)));
  }
  facts.emplace_back("Intervals", message(100 * (1 - result.alpha), "%"));
  Texts notes;
  for (const Remark& own : result.notes) notes.push_back(own.text);
  report.remarks = closing_remarks(notes, result.warnings);
  return report;
}

}  // namespace lotest::detail
