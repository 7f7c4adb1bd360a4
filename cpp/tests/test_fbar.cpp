#include <cmath>
#include <vector>

#include "check.hpp"
#include "lotest/lotest.hpp"

namespace {

constexpr double kDf = 30;

// P(w chi2(2) > x chi2(df) / df), from the moment generating function of chi2(df).
double exponential_tail(double weight, double x) {
  return std::pow(1 + x / (weight * kDf), -kDf / 2);
}

void snedecor_with_two_restrictions() {
  const auto law = lotest::FBar::snedecor(2, kDf);
  for (const double x : {0.01, 1.0, 5.0, 1e3, 1e7}) {
    check::close(law.sf(x), exponential_tail(0.5, x), 1e-9, "sf");
    check::close(law.isf(exponential_tail(0.5, x)), x, 1e-9, "isf");
  }
}

// Two pairs of equal weights give a sum of two exponentials, whose tail has partial fractions.
void two_pairs_of_weights() {
  const std::vector<double> weights{4, 4, 1, 1};
  const lotest::FBar law(weights, kDf);
  for (const double x : {0.1, 1.0, 5.0, 1e3, 1e7}) {
    const double tail = (4 * exponential_tail(0.4, x) - exponential_tail(0.1, x)) / 3;
    check::close(law.sf(x), tail, 1e-9, "sf");
    check::close(law.cdf(x), 1 - tail, 1e-9, "cdf");
  }
}

void bad_parameters() {
  const std::vector<double> weights{1, -1};
  check::throws<lotest::InputError>("weights", [&] { return lotest::FBar(weights, kDf); });
  check::throws<lotest::InputError>("df", [] { return lotest::FBar::snedecor(2, 0); });
}

}  // namespace

int main() {
  return check::run({{"Snedecor with two restrictions", snedecor_with_two_restrictions},
                     {"two pairs of weights", two_pairs_of_weights},
                     {"bad parameters", bad_parameters}});
}
