#include "report/finish.hpp"

#include <ostream>

#include "report/coefficients.hpp"
#include "report/language.hpp"
#include "report/tests.hpp"
#include "report/variances.hpp"
#include "runtime/options.hpp"

namespace lotest {
namespace detail {
namespace {

template <class Result>
void add_warnings(Result& result, const std::vector<Remark>& more) {
  for (const Remark& own : more) warn(result, own);
  for (Index at = 0; at < length(result.remarks); ++at) {
    result.remarks[at] = in_cpp(result.remarks[at]);
    result.warnings[at] = result.remarks[at].text;
  }
}

void put_first(Texts first, Texts& notes) {
  append(first, notes);
  for (std::string& own : first) own = in_cpp({own, {}}).text;
  notes = std::move(first);
}

std::string columns_in_words(const Indices& columns, const Sample& sample, std::string_view what) {
  for (Index at = 0; at < length(sample.factors); ++at) {
    if (columns != index_range(sample.factors[at].begin, sample.factors[at].end)) continue;
    const ShortIndices codes = sample.codes(at);
    const bool has_reference = std::find(codes.begin(), codes.end(), -1) != codes.end();
    if (has_reference == (what == "zero")) return message("no effect of factor ", at);
  }
  if (length(columns) > 6) return message(grouped(length(columns)), " coefficients are ", what);
  std::string listed;
  for (const Index own : columns) listed += message(listed.empty() ? "" : ", ", own);
  const bool is_one = length(columns) == 1;
  return message(is_one ? "coefficient " : "coefficients ", listed, is_one ? " is " : " are ",
                 what);
}

}  // namespace

Index Finisher::unlabelled() const {
  const auto lacks = [](const Clusters& way, Index row) {
    return way.size > 0 && way.labels[row] < 0;
  };
  return std::count_if(sample_.rows.begin(), sample_.rows.end(), [&](Index row) {
    return lacks(options_.clusters, row) || lacks(options_.second_clusters, row);
  });
}

Dropped Finisher::dropped_of(const Indices& rows) const {
  const Index zero_weight = sample_.given_rows - sample_.size() - length(sample_.pruned.rows);
  return {length(rows), std::min(unlabelled(), length(rows) - zero_weight), zero_weight};
}

std::vector<Remark> Finisher::cluster_warnings(const char* advice) const {
  std::vector<Remark> found;
  if (options_.clusters.was_given && !has_clusters(options_)) {
    found.push_back(warning(WarningCause::data, "the list of clusters is empty, so this result ",
                            "assumes independent rows; fill it before you put it in the options"));
  } else if (lost_clusters_ && !has_clusters(options_)) {
    found.push_back(warning(
        WarningCause::other, "this result assumes independent rows, since a Model does not ",
        "keep the clusters that it was made with; pass the options to this call too", advice));
  }
  if (options_.second_clusters.was_given && options_.second_clusters.size == 0) {
    found.push_back(warning(WarningCause::data, "the list of second clusters is empty, so it is ",
                            "not used; fill it before you put it in the options"));
  }
  if (const Index count = unlabelled(); count > 0) {
    found.push_back(warning(WarningCause::data,
                            "a negative cluster label counts as missing, which ", "drops ",
                            counted(count, "row"), "; for ids of any sign, use Factor::from_ids"));
  }
  return found;
}

std::string Finisher::in_words(const Hypothesis& hypothesis) const {
  if (hypothesis.null_model != nullptr) return "the smaller model";
  Texts parts;
  if (!hypothesis.zero_columns.empty())
    parts.push_back(columns_in_words(hypothesis.zero_columns, sample_, "zero"));
  if (length(hypothesis.equal_columns) > 3) {
    parts.push_back(message("coefficients are equal within each of ",
                            grouped(length(hypothesis.equal_columns)), " sets"));
  } else {
    for (const Indices& own : hypothesis.equal_columns)
      parts.push_back(columns_in_words(own, sample_, "equal"));
  }
  if (hypothesis.R.rows > 0) parts.emplace_back("R beta = q");
  std::string text;
  for (const std::string& own : parts) text += (text.empty() ? "" : "; ") + own;
  return text;
}

void Finisher::finish(FTestResult& result, const Hypothesis& hypothesis) const {
  if (serves_python()) return;
  result.hypothesis = in_words(hypothesis);
  put_first(
      caveats(result, dropped_of(result.dropped_rows), labels_of(result, has_clusters(options_))),
      result.notes);
  if (result.failure_share >= 0.5) warn(result, WarningCause::other, failure_caveat(result));
  add_warnings(result, cluster_warnings());
}

void Finisher::finish(WaldResult& result, const Hypothesis& hypothesis) const {
  if (serves_python()) return;
  result.hypothesis = in_words(hypothesis);
  put_first(caveats(result, dropped_of(result.dropped_rows)), result.notes);
  if (const std::string fault = covariance_fault(result); !fault.empty())
    warn(result, WarningCause::other, fault);
  add_warnings(result, cluster_warnings(", and choose CR1, CR2 or CR3"));
}

void Finisher::finish(Decomposition& result, const Components& request) const {
  if (serves_python()) return;
  Indices lost;
  if (request.slopes >= 0) {
    result.names = {named::slopes(request.slopes).text};
    lost = {sample_.slopes[request.slopes].columns.size()};
  }
  for (const Index factor : request.factors) {
    const Indices& units = request.crossing.units;
    result.names.push_back(named::factor(factor).text);
    lost.push_back(request.crossing.is_compared ? *std::max_element(units.begin(), units.end()) + 1
                                                : sample_.factors[factor].size());
  }
  for (Index at = 0; at < length(lost); ++at) lost[at] -= result.levels[at];
  Options used = options_;
  if (result.clusters == 0 && has_clusters(used)) used.clusters = used.second_clusters = {};
  const Finisher own(sample_, used, lost_clusters_ && !has_clusters(options_));
  std::vector<Remark> notes;
  for (const std::string& text : caveats(result, own.dropped_of(result.dropped_rows), lost))
    notes.push_back({text, {}});
  result.notes.insert(result.notes.begin(), notes.begin(), notes.end());
  for (Remark& note : result.notes) note = in_cpp(note);
  if (request.factors.size() == 2 && 5 * result.nobs < 3 * sample_.size()) {
    warn(result, WarningCause::data, "the connected set has only ", grouped(result.nobs),
         " of the ", counted(sample_.size(), "row"),
         "; if a factor is crossed with groups that no mover joins, ",
         "decompose it alone, with Crossing::is_compared");
  }
  if (request.by.was_given && request.by.size == 0)
    warn(result, WarningCause::data,
         "Components::by is empty, so there are no groups; fill it first");
  add_warnings(result, own.cluster_warnings());
}

void Finisher::finish(Effects& result) const {
  if (!serves_python()) add_warnings(result, cluster_warnings());
}

void Finisher::finish(Contrasts& result, Texts names, const char* rest) const {
  if (serves_python()) return;
  result.names = std::move(names);
  result.nobs = sample_.given_rows - length(result.dropped_rows);
  const Dropped dropped = dropped_of(result.dropped_rows);
  put_first(rest == nullptr ? dropped_remarks(dropped) : dropped_remarks(dropped, rest),
            result.notes);
  for (Index at = 0; at < length(result.remarks); ++at) {
    result.remarks[at] = in_cpp(result.remarks[at]);
    result.few_clusters[at] = result.remarks[at].text;
  }
  const bool may_be_lost = length(sample_.pruned.rows) > sample_.pruned.singletons;
  for (const Remark& own :
       row_warnings(result.names, row_notes(result), result.few_clusters, result.kind, may_be_lost))
    result.warnings.push_back(in_cpp(own).text);
  for (const Remark& own : cluster_warnings()) {
    result.warnings.push_back(own.text);
    result.notes.push_back(own.text);  // where released programs look for it
  }
}

}  // namespace detail

std::ostream& operator<<(std::ostream& out, const FTestResult& result) {
  const auto labels = detail::labels_of(result, result.clusters < result.nobs);
  return out << as_text(detail::describe(result, labels)) << '\n';
}

std::ostream& operator<<(std::ostream& out, const WaldResult& result) {
  return out << as_text(detail::describe(result)) << '\n';
}

std::ostream& operator<<(std::ostream& out, const Decomposition& result) {
  return out << as_text(detail::describe(result)) << '\n';
}

std::ostream& operator<<(std::ostream& out, const Contrasts& contrasts) {
  return out << as_text(detail::describe(contrasts)) << '\n';
}

}  // namespace lotest
