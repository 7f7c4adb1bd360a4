// The compiled parts of the public types for input.
#include "lotest/hypothesis.hpp"
#include "runtime/types.hpp"
#include "sample/checks.hpp"

namespace lotest {
namespace {

void check_factor(const Data& data, std::size_t factor, std::size_t end) {
  if (factor < end) return;
  detail::refuse("there is no factor ", static_cast<Index>(factor), ": the data has ",
                 detail::counted(detail::length(data.factors), "factor"), ", counted from 0");
}

/// The codes, with a reference level as the last.
std::vector<Index> whole_codes(const Factor& factor) {
  detail::check_view("a factor", factor.codes, factor.size, 1);
  std::vector<Index> codes(factor.codes, factor.codes + factor.size);
  for (Index& code : codes) {
    if (code < -1 || code >= factor.levels)
      detail::refuse("a factor with ", factor.levels, " levels has the code ", code,
                     "; make it with Factor::from_ids");
    if (code < 0) code = factor.levels;
  }
  return codes;
}

}  // namespace

Factor Factor::crossed(const Factor& first, const Factor& second) {
  if (first.size != second.size) {
    detail::refuse("the factors to be crossed have ", first.size, " and ", second.size,
                   " rows; they must agree");
  }
  // Numbering each anew keeps their product in range.
  const Factor a = from_ids(whole_codes(first)), b = from_ids(whole_codes(second));
  std::vector<Index> pairs(first.size);
  for (Index row = 0; row < first.size; ++row) pairs[row] = a.codes[row] * b.levels + b.codes[row];
  return from_ids(pairs);
}

Clusters::Clusters(const Factor& factor) : Clusters(whole_codes(factor)) {}

Index Data::first_column(std::size_t factor) const {
  check_factor(*this, factor, factors.size() + 1);
  Index column = X.cols + sparse.cols;
  for (const Slopes& own : slopes) column += own.groups.levels;
  for (std::size_t before = 0; before < factor; ++before) column += factors[before].levels;
  return column;
}

std::vector<Index> Data::factor_columns(std::size_t factor) const {
  check_factor(*this, factor, factors.size());
  const Index first = first_column(factor);
  return detail::index_range(first, first + std::max<Index>(factors[factor].levels, 0));
}

Hypothesis Hypothesis::no_effect(const Data& data, std::size_t factor) {
  std::vector<Index> columns = data.factor_columns(factor);
  const Factor& own = data.factors[factor];
  detail::check_view("the factor", own.codes, own.size, 1);
  for (Index row = 0; row < own.size; ++row) {
    const bool counts = data.weights.size != own.size || data.weights[row] > 0;
    if (own.codes[row] < 0 && counts) return zero(std::move(columns));
  }
  return equal(std::move(columns));
}

}  // namespace lotest
