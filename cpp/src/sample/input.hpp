#pragma once

#include "lotest/data.hpp"
#include "runtime/message.hpp"
#include "runtime/types.hpp"

namespace lotest::detail {

/// The caller's regressors and weights, on all rows, numbered as in Data. It views the numbers, and
/// has its own copy of the codes, which a Sample takes over.
struct Input {
  struct Factor {
    ShortIndices codes;
    Index levels = 0;
    bool is_absorbed = true;
    VectorView slope = {};  ///< the variable, if the levels have slopes in place of intercepts
  };

  /// Takes `rows` in place of the outcome's, which it does not read.
  Input(const Data& data, Index row_count);

  template <class Code>
  void add_factor(const Code* codes, Index size, Index levels, bool is_absorbed) {
    factors.push_back({checked_codes(message("factor ", factors.size()), codes, size, levels),
                       levels, is_absorbed});
  }

  /// Refuses parts that are malformed or do not fit together.
  void check() const;
  /// The number of a factor's first coefficient. With the count of factors, that of them all.
  Index first_column(Index factor) const;
  /// The same for a set of slopes.
  Index first_slope(Index set) const;
  Index width() const { return first_column(length(factors)); }

  /// Calls visit(j, some rows) over the dense columns of a range, in tiles that suit either order
  /// of the caller's memory.
  template <class Visit>
  void for_each_tile(Index row_count, Index begin, Index end, const Visit& visit) const {
    const Index height = begin < end && columns[begin].stride == 1 ? row_count : 64;
    for (Index first = 0; first < row_count; first += height) {
      for (Index j = begin; j < end; ++j) visit(j, first, std::min(row_count, first + height));
    }
  }

  Index rows;
  VectorView weights;
  std::vector<VectorView> columns;
  SparseView sparse;
  std::vector<Factor> slopes;              ///< a row in which the variable is zero has the code -1
  std::vector<ShortIndices> slope_groups;  ///< their codes as they were given
  std::vector<Factor> factors;

 private:
  template <class Code>
  ShortIndices checked_codes(const std::string& name, const Code* codes, Index size,
                             Index levels) const {
    check_sizes(name, codes, size, levels);
    const auto is_wrong = [&](Index code) { return code < -1 || code >= levels; };
    if (const Code* wrong = std::find_if(codes, codes + size, is_wrong); wrong != codes + size) {
      refuse(name, " with ", levels, " levels has code ", Index{*wrong}, " in row ", wrong - codes,
             "; number its levels from 0");
    }
    return ShortIndices(codes, codes + size);
  }
  void check_sizes(const std::string& name, const void* codes, Index size, Index levels) const;
  void add_slopes(const Slopes& given);
};

}  // namespace lotest::detail
