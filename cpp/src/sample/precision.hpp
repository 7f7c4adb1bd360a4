#pragma once

#include "linalg/qr.hpp"
#include "sample/input.hpp"

namespace lotest::detail {

/// What there is to say of the rank, by the caller's numbers of the dense columns.
struct RankFindings {
  Indices collinear;
  std::vector<Remark> warnings;
};

/// Tells collinear columns from those that are only nearly so, by how finely they were stored.
class Precision {
 public:
  Precision() = default;
  /// Reads that from the values: single precision and short decimals both show in their digits.
  Precision(const Input& input, const Indices& dense_columns);

  /// No dependence outside these lengths can change the verdict at kRankTolerance.
  double shortest() const { return noise_; }
  double longest() const;

  struct Verdict {
    double tolerance = kRankTolerance;
    std::vector<Remark> warnings;
  };
  Verdict judge(const std::vector<Dependence>& dependences, const Indices& dense_columns) const;

 private:
  double noise_ = 0;  // of the factorisation itself
  Array rounding_;    // relative; zero for whole numbers, which fit in with any precision
};

}  // namespace lotest::detail
