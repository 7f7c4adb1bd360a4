#include "simd/entries.hpp"

namespace lotest::simd::LOTEST_LEVEL {
namespace {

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
  Entries<kBundleWidth> dots;
  for (Index k = 0; k < count; ++k) dots.add(v[k], {bundle, k});
  for (Index k = 0; k < count; ++k) dots.add_to(-tau * v[k], bundle, k);
}

void rotate_bundle(const double* cosines, const double* sines, Index count, double* bundle) {
  using Row = Entries<kBundleWidth>;
  Row carried(bundle, 0);
  for (Index k = 0; k < count; ++k) {
    const double c = cosines[k], s = sines[k];
    const Row next(bundle, k + 1);
    Row().add(-s, next).add(c, carried).put(bundle, k);
    carried = Row().add(c, next).add(s, carried);
  }
  carried.put(bundle, count);
}

}  // namespace lotest::simd::LOTEST_LEVEL
