#include "simd/lanes.hpp"

namespace lotest::simd::LOTEST_LEVEL {

extern const Kernels kKernels;
const Kernels kKernels = {product,
                          thin_product,
                          symmetric_step,
                          triple_tile,
                          pair_sums,
                          triple_sums,
                          add_signed_lines,
                          set_signed_sums,
                          add_signed_table,
                          add_line_images,
                          add_weighted_lines,
                          &kWideGraphKernels,
                          &kNarrowGraphKernels};

}  // namespace lotest::simd::LOTEST_LEVEL
