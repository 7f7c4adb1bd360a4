#pragma once

#include "simd/kernels.hpp"

// Vectors of the widest kind that this build of the kernels may use, as GCC and Clang spell them
// on every architecture.
namespace lotest::simd::LOTEST_LEVEL {

#if defined(__AVX512F__)
constexpr Index kLanes = 8;
#elif defined(__AVX__)
constexpr Index kLanes = 4;
#else
constexpr Index kLanes = 2;
#endif

#if defined(__AVX512F__) || defined(__aarch64__)
constexpr bool kHas32Registers = true;
#else
constexpr bool kHas32Registers = false;
#endif

using Lanes = double __attribute__((vector_size(kLanes * sizeof(double))));

inline Lanes load(const double* source) {
  Lanes value;
  __builtin_memcpy(&value, source, sizeof value);
  return value;
}

inline void store(double* target, Lanes value) { __builtin_memcpy(target, &value, sizeof value); }

inline Lanes broadcast(double value) { return value - Lanes{}; }

/// Reads at most `count` values, and fills the other lanes with zeros.
inline Lanes load_at_most(const double* source, Index count) {
  if (count >= kLanes) return load(source);
  Lanes value{};
  for (Index lane = 0; lane < count; ++lane) value[lane] = source[lane];
  return value;
}

inline double total(Lanes value) {
  double sum = 0;
  for (Index lane = 0; lane < kLanes; ++lane) sum += value[lane];
  return sum;
}

inline Index smaller(Index a, Index b) { return a < b ? a : b; }
inline Index larger(Index a, Index b) { return a < b ? b : a; }

void product(const Product& task, double* workspace);
void thin_product(const Product& task);
void symmetric_step(const SymmetricStep& step);
void reflect_bundle(const double* v, Index count, double tau, double* bundle);
void rotate_bundle(const double* cosines, const double* sines, Index count, double* bundle);
double triple_tile(const TripleTile& tile, double* workspace);
PairSums pair_sums(const RowPass& row, const double* w, const Scoring& scoring);
TripleSums triple_sums(const RowPass& row, const double* of_j, double rho_ij, double residual_j);
void add_signed_lines(const Lines& lines, const std::uint16_t* signs, double* bundle);
void set_signed_sums(const Lines& lines, const std::uint16_t* signs, double* bundle);
void add_signed_table(const double* table, Index rows, Index cols, const std::uint16_t* signs,
                      double* bundle);
void add_line_images(const Lines& lines, const double* bundle, double scale, double* out);
void add_weighted_lines(const Lines& lines, const double* in, double* bundle);
void add_cluster_images(const Clustered& clusters, const Lines& lines, const double* bundle,
                        double scale, double* out);
void add_block_images(const Clustered& clusters, const double* blocks, const double* bundle,
                      double* out);
void add_outer_blocks(const Clustered& clusters, const double* left, const double* right,
                      double scale, double* blocks);
const PassKernels& pass_kernels(Index vectors);
const FrontKernels& front_kernels(Index vectors);
extern const GraphKernels kWideGraphKernels;
extern const GraphKernels kNarrowGraphKernels;

}  // namespace lotest::simd::LOTEST_LEVEL
