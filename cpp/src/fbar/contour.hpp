#pragma once

#include <vector>

namespace lotest::detail {

/// The factor (1 - slope z)^(-df / 2) that a chi-square gives to a Laplace transform.
struct ChiSquareFactor {
  double slope;
  double df;
};

/// exp(phi(z)) = 1 / (1 + z) times all the factors, with phi'(0) = 0.
struct SaddleIntegrand {
  std::vector<ChiSquareFactor> numerator;  ///< whole df, and slopes of the other sign than below
  ChiSquareFactor denominator{};
  bool upper = true;  ///< the numerator's slopes are the positive ones
};

/// Rough is good to a few digits and serves only to start a search.
enum class Accuracy { rough, full };

/// Integrals of dz / (2 pi i) up the imaginary axis.
struct ContourIntegrals {
  double tail;     ///< of exp(phi)
  double density;  ///< of exp(phi) |slope| (df / 2) (1 + z) / (1 - slope z), for the denominator
};

ContourIntegrals integrate_contour(const SaddleIntegrand& integrand, Accuracy accuracy);

}  // namespace lotest::detail
