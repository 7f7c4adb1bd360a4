#include "simd/lanes.hpp"

namespace lotest::simd::LOTEST_LEVEL {
namespace {

constexpr Index kBundleParts = kBundleWidth / kLanes;

/// kWidth columns at a time share their loads of the four vectors.
template <Index kWidth>
void step_columns(const SymmetricStep& step, Index first) {
  const double* __restrict u = step.u;
  const double* __restrict w = step.w;
  const double* __restrict next = step.next;
  double* __restrict image = step.image;
  double* __restrict matrix = step.matrix;
  const Index stride = step.stride;
  const Index size = step.size;
  const auto step_entry = [&](Index row, Index col) {
    const double entry = matrix[col * stride + row] -= u[row] * w[col] + w[row] * u[col];
    image[row] += entry * next[col];
    if (row != col) image[col] += entry * next[row];
  };

  const Index body = first + kWidth + (size - first - kWidth) % kLanes;
  for (Index col = first; col < first + kWidth; ++col) {
    for (Index row = col; row < body; ++row) step_entry(row, col);
  }
  Lanes dots[kWidth] = {};
  Lanes u_col[kWidth];
  Lanes w_col[kWidth];
  Lanes next_col[kWidth];
  for (Index c = 0; c < kWidth; ++c) {
    u_col[c] = broadcast(u[first + c]);
    w_col[c] = broadcast(w[first + c]);
    next_col[c] = broadcast(next[first + c]);
  }
  for (Index row = body; row < size; row += kLanes) {
    const Lanes u_row = load(u + row);
    const Lanes w_row = load(w + row);
    const Lanes next_row = load(next + row);
    Lanes sum = load(image + row);
#pragma GCC unroll 4
    for (Index c = 0; c < kWidth; ++c) {
      double* entries = matrix + (first + c) * stride + row;
      const Lanes updated = load(entries) - u_row * w_col[c] - w_row * u_col[c];
      store(entries, updated);
      sum += updated * next_col[c];
      dots[c] += updated * next_row;
    }
    store(image + row, sum);
  }
  for (Index c = 0; c < kWidth; ++c) image[first + c] += total(dots[c]);
}

}  // namespace

void symmetric_step(const SymmetricStep& step) {
  Index col = step.begin;
  for (; col + 4 <= step.end; col += 4) step_columns<4>(step, col);
  for (; col < step.end; ++col) step_columns<1>(step, col);
}

void reflect_bundle(const double* v, Index count, double tau, double* bundle) {
  Lanes dots[kBundleParts] = {};
  for (Index k = 0; k < count; ++k) {
#pragma GCC unroll 8
    for (Index part = 0; part < kBundleParts; ++part)
      dots[part] += v[k] * load(bundle + k * kBundleWidth + part * kLanes);
  }
  for (Index k = 0; k < count; ++k) {
    const double scale = tau * v[k];
#pragma GCC unroll 8
    for (Index part = 0; part < kBundleParts; ++part) {
      double* entries = bundle + k * kBundleWidth + part * kLanes;
      store(entries, load(entries) - scale * dots[part]);
    }
  }
}

void rotate_bundle(const double* cosines, const double* sines, Index count, double* bundle) {
  Lanes carried[kBundleParts];
#pragma GCC unroll 8
  for (Index part = 0; part < kBundleParts; ++part) carried[part] = load(bundle + part * kLanes);
  for (Index k = 0; k < count; ++k, bundle += kBundleWidth) {
    const double c = cosines[k], s = sines[k];
#pragma GCC unroll 8
    for (Index part = 0; part < kBundleParts; ++part) {
      const Lanes next = load(bundle + kBundleWidth + part * kLanes);
      store(bundle + part * kLanes, c * carried[part] - s * next);
      carried[part] = s * carried[part] + c * next;
    }
  }
#pragma GCC unroll 8
  for (Index part = 0; part < kBundleParts; ++part) store(bundle + part * kLanes, carried[part]);
}

}  // namespace lotest::simd::LOTEST_LEVEL
