#pragma once

#include <algorithm>
#include <iterator>
#include <memory>
#include <string>
#include <string_view>
#include <type_traits>
#include <unordered_map>
#include <utility>
#include <vector>

#include "lotest/views.hpp"

namespace lotest {

/// Fixed effects: one dummy for each level, never expanded.
struct Factor {
  /// For each row, from 0 to levels - 1, or -1 for a reference level without a dummy.
  const Index* codes = nullptr;
  Index size = 0;    ///< the number of rows
  Index levels = 0;  ///< the number of dummies
  /// False for dummies that Stata or fixest would list among the regressors. Only CR1's
  /// small-sample factor depends on it.
  bool is_absorbed = true;

  /// Views the codes.
  Factor(const Index* row_codes, Index row_count, Index level_count)
      : codes(row_codes), size(row_count), levels(level_count) {}
  /// Views the codes.
  Factor(const std::vector<Index>& row_codes, Index level_count)
      : Factor(row_codes.data(), static_cast<Index>(row_codes.size()), level_count) {}
  /// Keeps a temporary, which a view would outlive.
  Factor(std::vector<Index>&& row_codes, Index level_count) : Factor(row_codes, level_count) {
    kept_ = std::make_shared<const std::vector<Index>>(std::move(row_codes));
  }
  /// Likewise.
  Factor(const std::vector<Index>&& row_codes, Index level_count)
      : Factor(std::vector<Index>(row_codes), level_count) {}

  /// From a container of any integers or strings, with an id for each row. The levels are the
  /// distinct ids in increasing order, and `codes[row]` is a row's. No id counts as missing.
  template <class Ids>
  static Factor from_ids(const Ids& ids) {
    using Given = std::decay_t<decltype(*std::begin(ids))>;
    constexpr bool kIsText = std::is_convertible_v<const Given&, std::string_view>;
    static_assert(kIsText || std::is_integral_v<Given> || std::is_enum_v<Given>,
                  "ids must be integers or strings");
    // Text is copied where the container makes it on the fly.
    using Text = std::conditional_t<std::is_reference_v<decltype(*std::begin(ids))>,
                                    std::string_view, std::string>;
    using Id = std::conditional_t<kIsText, Text, Given>;
    std::unordered_map<Id, Index> seen;
    std::vector<Index> found;
    found.reserve(static_cast<std::size_t>(std::distance(std::begin(ids), std::end(ids))));
    for (const auto& id : ids)
      found.push_back(seen.try_emplace(Id(id), static_cast<Index>(seen.size())).first->second);
    std::vector<std::pair<Id, Index>> sorted(seen.begin(), seen.end());
    std::sort(sorted.begin(), sorted.end());
    std::vector<Index> ranks(sorted.size());
    Index count = 0;
    for (const auto& own : sorted) ranks[static_cast<std::size_t>(own.second)] = count++;
    for (Index& code : found) code = ranks[static_cast<std::size_t>(code)];
    return {std::move(found), count};
  }

  /// A level for each pair of levels that occurs, as for firm and gender, ordered by the first and
  /// then the second. A reference level counts as a level.
  LOTEST_API static Factor crossed(const Factor& first, const Factor& second);

 private:
  std::shared_ptr<const std::vector<Index>> kept_;
};

/// A label for each row of the data. Errors may be correlated among rows with the same one. A
/// negative label is missing: its row is dropped, with a warning.
struct Clusters {
  const Index* labels = nullptr;  ///< one for each row
  Index size = 0;                 ///< the number of rows
  bool was_given = false;         ///< so that an empty list can be told from none, and warned of

  /// None.
  Clusters() = default;
  /// Views the labels.
  Clusters(const Index* row_labels, Index row_count)
      : labels(row_labels), size(row_count), was_given(row_labels != nullptr) {}
  /// Views the labels.
  Clusters(const std::vector<Index>& row_labels)
      : labels(row_labels.empty() ? nullptr : row_labels.data()),
        size(static_cast<Index>(row_labels.size())),
        was_given(true) {}
  /// Keeps a temporary, which a view would outlive.
  Clusters(std::vector<Index>&& row_labels) : Clusters(row_labels) {
    kept_ = std::make_shared<const std::vector<Index>>(std::move(row_labels));
  }
  /// Likewise.
  Clusters(const std::vector<Index>&& row_labels) : Clusters(std::vector<Index>(row_labels)) {}
  /// A cluster for each level, from a copy of the codes. A reference level is one too, with the
  /// label `factor.levels`.
  LOTEST_API Clusters(const Factor& factor);

 private:
  std::shared_ptr<const std::vector<Index>> kept_;
};

}  // namespace lotest
