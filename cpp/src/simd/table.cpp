#include "simd/lanes.hpp"

namespace lotest::simd::LOTEST_LEVEL {
namespace {

// By name, since several kernels have the same type.
constexpr Kernels all_kernels() {
  Kernels table{};
  table.product = product;
  table.thin_product = thin_product;
  table.symmetric_step = symmetric_step;
  table.reflect_bundle = reflect_bundle;
  table.rotate_bundle = rotate_bundle;
  table.triple_tile = triple_tile;
  table.pair_sums = pair_sums;
  table.triple_sums = triple_sums;
  table.add_signed_lines = add_signed_lines;
  table.set_signed_sums = set_signed_sums;
  table.add_signed_table = add_signed_table;
  table.add_line_images = add_line_images;
  table.add_weighted_lines = add_weighted_lines;
  table.add_cluster_images = add_cluster_images;
  table.add_block_images = add_block_images;
  table.add_outer_blocks = add_outer_blocks;
  table.wide = &kWideGraphKernels;
  table.narrow = &kNarrowGraphKernels;
  table.passes = pass_kernels;
  table.fronts = front_kernels;
  return table;
}

}  // namespace

extern const Kernels kKernels;
constexpr Kernels kKernels = all_kernels();  // so that no code of this level runs at start-up

}  // namespace lotest::simd::LOTEST_LEVEL
