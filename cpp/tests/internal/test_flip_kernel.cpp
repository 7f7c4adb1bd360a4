#include "plain.hpp"
#include "simd/dispatch.hpp"
#include "suite.hpp"

namespace lotest::detail::test_flip_kernel {

void adds_the_signed_columns_of_a_table() {
  Random random(3, 0);
  for (const Index rows : {0, 1, 7, 32, 33, 70}) {
    for (const Index cols : {1, 5, 300}) {
      const Matrix table = plain::uniform(rows, cols, random);
      const std::vector<std::uint16_t> signs = sign_bits(cols, 1, rows);
      Matrix bundle = plain::uniform(simd::kBundleWidth, rows, random);
      Matrix expected = bundle;
      for (Index vector = 0; vector < simd::kBundleWidth; ++vector) {
        for (Index j = 0; j < cols; ++j)
          expected.row(vector) +=
              ((signs[j] >> vector & 1) != 0 ? -1 : 1) * table.col(j).transpose();
      }
      simd::kernels().add_signed_table(table.data(), rows, cols, signs.data(), bundle.data());
      check::that((bundle - expected).norm() < 1e-11, "the sums are the plain ones");
    }
  }
}

const Suite kSuite("flip kernel",
                   {{"adds the signed columns of a table", adds_the_signed_columns_of_a_table}});

}  // namespace lotest::detail::test_flip_kernel
