#include "lotest/errors.hpp"
#include "span/orthogonality.hpp"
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

const Suite kSuite("orthogonality", {{"products", products}});

}  // namespace lotest::detail::test_orthogonality
