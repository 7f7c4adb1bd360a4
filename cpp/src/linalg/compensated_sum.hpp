#pragma once

namespace lotest::detail {

/// Kahan's sum, whose error does not grow with the number of terms.
class CompensatedSum {
 public:
  void add(double term) {
    const double corrected = term - excess_;
    const double next = sum_ + corrected;
    excess_ = (next - sum_) - corrected;
    sum_ = next;
  }
  double value() const { return sum_; }

 private:
  double sum_ = 0;
  double excess_ = 0;
};

}  // namespace lotest::detail
