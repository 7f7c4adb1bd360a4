#pragma once

#include <functional>
#include <memory>

#include "lotest/data.hpp"
#include "runtime/types.hpp"

namespace lotest::detail {

/// A copy of unweighted data with dense columns and factors alone, its codes in 32 bits.
struct CodedData {
  struct Codes {
    ShortIndices codes;
    Index levels = 0;
    bool is_absorbed = true;
  };

  CodedData() = default;
  explicit CodedData(const Data& data);

  /// As in Data.
  Index first_column(Index factor) const;
  void with_data(const std::function<void(const Data&)>& use) const;

  Vector y;
  Matrix X;
  std::vector<Codes> factors;
};

using SharedCodedData = std::shared_ptr<const CodedData>;

}  // namespace lotest::detail
