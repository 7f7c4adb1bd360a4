#pragma once

#include <memory>

#include "runtime/archive.hpp"

namespace lotest::detail {

/// A multiplier for each row, such as the root of its weight. Copies share the values, and by
/// default all are one, which takes no memory.
class RowScale {
 public:
  RowScale() = default;
  explicit RowScale(Vector values) {
    if (values.size() == 0) return;
    values_ = std::make_shared<const Vector>(std::move(values));
    data_ = values_->data();
  }

  bool is_one() const { return data_ == nullptr; }
  /// Null if all are one.
  const double* data() const { return data_; }
  double operator[](Index row) const { return is_one() ? 1 : data_[row]; }
  Vector as_vector(Index rows) const { return is_one() ? Vector::Ones(rows) : *values_; }
  double sum_of_squares(Index rows) const { return is_one() ? real(rows) : values_->squaredNorm(); }
  /// The largest value over the smallest.
  double range() const { return is_one() ? 1 : values_->maxCoeff() / values_->minCoeff(); }
  RowScale on_rows(const ShortIndices& kept) const {
    return is_one() ? RowScale() : RowScale((*values_)(kept));
  }
  bool operator==(const RowScale& other) const {
    return data_ == other.data_ || (!is_one() && !other.is_one() && *values_ == *other.values_);
  }

  void save(Writer& out) const { out.write(is_one() ? Vector() : *values_); }

 private:
  std::shared_ptr<const Vector> values_;
  const double* data_ = nullptr;
};

}  // namespace lotest::detail
