#pragma once

#include <string>
#include <utility>
#include <vector>

#include "runtime/types.hpp"

namespace lotest::detail {

using Texts = std::vector<std::string>;

struct TextTable {
  Texts columns, labels;
  std::vector<Texts> rows;
};

/// A result in plain words.
struct Report {
  std::string title;
  std::vector<std::pair<std::string, std::string>> facts;
  Texts remarks;
  TextTable table = {};
};

/// In lines of 78 characters, but for the table. It does not end with a line break.
std::string as_text(const Report& report);

// Numbers as they are printed, in any locale. NaN is a dash.
std::string with_digits(double value, int digits = 5);
std::string with_decimals(double value, int decimals);
std::string format_pvalue(double pvalue);

/// The caller's unused rows, and a count for each cause but the last.
struct Dropped {
  Index total = 0, missing = 0, zero_weight = 0, by_fit = 0;
};
/// One remark, or none.
Texts dropped_remarks(const Dropped& dropped,
                      const std::string& rest = "with leverage one (such as singletons)");

/// The notes, and then the warnings. What is among both is said once.
Texts closing_remarks(const Texts& notes, const Texts& warnings);

inline void append(Texts& texts, const Texts& more) {
  texts.insert(texts.end(), more.begin(), more.end());
}

}  // namespace lotest::detail
