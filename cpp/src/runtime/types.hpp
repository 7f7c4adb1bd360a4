#pragma once

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <numeric>
#include <vector>

#include "lotest/views.hpp"

namespace lotest::detail {

using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;
using Array = Eigen::ArrayXd;
using MatrixRef = Eigen::Ref<Matrix>;
using ConstMatrixRef = Eigen::Ref<const Matrix>;
using Sparse = Eigen::SparseMatrix<double, Eigen::ColMajor, std::int32_t>;
using SparseRows = Eigen::SparseMatrix<double, Eigen::RowMajor, std::int32_t>;
using Indices = std::vector<Index>;

/// Where the memory is large and the system has them. Touching small pages for the first time costs
/// more than a pass over them.
void ask_for_huge_pages(void* memory, std::size_t bytes);

template <class Value>
struct HugePageAllocator {
  using value_type = Value;

  HugePageAllocator() = default;
  template <class Other>
  HugePageAllocator(const HugePageAllocator<Other>& /*other*/) {}

  Value* allocate(std::size_t count) {
    Value* values = std::allocator<Value>().allocate(count);
    ask_for_huge_pages(values, count * sizeof(Value));
    return values;
  }
  void deallocate(Value* values, std::size_t count) {
    std::allocator<Value>().deallocate(values, count);
  }
  bool operator==(const HugePageAllocator& /*other*/) const { return true; }
  bool operator!=(const HugePageAllocator& /*other*/) const { return false; }
};

template <class Value>
using LargeList = std::vector<Value, HugePageAllocator<Value>>;

/// For lists as long as the data, in half the memory.
using ShortIndices = LargeList<std::int32_t>;

template <class Container>
Index length(const Container& container) {
  return static_cast<Index>(container.size());
}

inline Indices index_range(Index begin, Index end) {
  Indices indices(end - begin);
  std::iota(indices.begin(), indices.end(), begin);
  return indices;
}

inline std::int32_t shortened(Index index) { return static_cast<std::int32_t>(index); }

/// For each of `count` indices, its position in a list of some of them, or -1.
template <class List>
ShortIndices positions_of(const List& list, Index count) {
  ShortIndices positions(count, -1);
  for (Index at = 0; at < length(list); ++at) positions[list[at]] = shortened(at);
  return positions;
}

inline double square(double x) { return x * x; }

/// A count as a double, for ratios and for sizes that could overflow.
inline double real(Index count) { return static_cast<double>(count); }

/// The stored values in one column of a compressed matrix.
inline Eigen::Map<Vector> stored_values(Sparse& matrix, Index column) {
  const auto* starts = matrix.outerIndexPtr();
  return {matrix.valuePtr() + starts[column], starts[column + 1] - starts[column]};
}

/// values * 2^exponent, which is exact, for any exponent.
inline Vector times_power_of_two(const Vector& values, int exponent) {
  return values * std::ldexp(1.0, exponent / 2) * std::ldexp(1.0, exponent - exponent / 2);
}

/// Brings the largest value into [1, 2) by dividing by 2^k, and returns k.
inline int scale_by_power_of_two(Vector& values) {
  const double largest = values.cwiseAbs().maxCoeff();
  const int exponent = largest == 0 ? 0 : std::ilogb(largest);
  values = values * std::ldexp(1.0, -exponent / 2) * std::ldexp(1.0, exponent / 2 - exponent);
  return exponent;
}

/// The Euclidean norm, also where squares would overflow or underflow.
inline double safe_norm(const Eigen::Ref<const Vector>& values) {
  const double norm = values.norm();
  if (values.size() == 0 || (norm > 1e-140 && norm < 1e140)) return norm;
  const double largest = values.cwiseAbs().maxCoeff();
  return largest == 0 ? 0 : largest * (values / largest).norm();
}

}  // namespace lotest::detail
