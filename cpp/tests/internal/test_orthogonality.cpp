#include "lotest/errors.hpp"
#include "projection/orthogonality.hpp"
#include "suite.hpp"

namespace lotest::detail::test_orthogonality {

void products() {
  const Orthogonality check("the model", 2, 10);
  check.require(Array::Constant(3, 1e-9));
  for (const double product : {1e-4, -1e-4, std::nan("")}) {
    check::throws<InputError>("the fit of the model failed its check",
                              [&] { check.require(Eigen::Array2d(0, product)); });
  }
  Orthogonality("the model", 2, 10, 1e-5).require(Array::Constant(1, 1e-4));
}

void levels() {
  const Orthogonality check("the model", 1, 1);
  const Eigen::Array4d residuals(1, -0.5, 3, -3);
  const auto level_of = [](Index row) { return row / 2 - 1; };
  check.require_of_levels(2, level_of, [](Index row) { return row == 1 ? 2.0 : 1.0; }, residuals);
  check::throws<InputError>("not orthogonal", [&] {
    check.require_of_levels(2, level_of, [](Index /*row*/) { return 1.0; }, residuals);
  });
}

const Suite kSuite("orthogonality", {{"products", products}, {"levels", levels}});

}  // namespace lotest::detail::test_orthogonality
