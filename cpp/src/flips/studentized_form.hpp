#pragma once

#include "flips/factored_form.hpp"

namespace lotest::detail {

/// Each flip times the root of sum K_gh^2 over the same for the flip's own K, which comes from its
/// null residuals as K does from e. That keeps the flips in the units of the statistic.
class StudentizedForm final : public FlipJob {
 public:
  /// For an exact centring.
  explicit StudentizedForm(std::unique_ptr<const FactoredForm> form);
  explicit StudentizedForm(Reader& in);

  Index flips_in_task() const override { return Signs::kBatch; }
  const Matrix* matrix() const override { return &matrix_; }
  std::vector<double> run(Index task) const override;
  void save(Writer& out) const override;

 private:
  /// The root of sum K_gh^2, for each vector of null residuals.
  BundleColumn spreads(const Bundle& residuals) const;

  std::unique_ptr<const FactoredForm> form_;
  Matrix matrix_;    // K, which workers do not need
  Matrix rescaled_;  // C in the clusters' coordinates, with blocks(M0)^(-1/2) on either side
  double spread_ = 0;
};

}  // namespace lotest::detail
