#pragma once

#include <vector>

namespace lotest::detail {

/// The intervals of Armstrong, Kolesár and Plagborg-Møller (2022), for normal estimates whose
/// biases have a known mean square. On average they cover, however the biases are distributed.
class RobustInterval {
 public:
  explicit RobustInterval(double alpha);

  /// From an estimate's standard deviation, which may be zero, and the root of that mean square.
  double half_width(double noise, double bias) const;

 private:
  std::vector<double> biases_, critical_values_;  // a table, for a noise of one
};

}  // namespace lotest::detail
