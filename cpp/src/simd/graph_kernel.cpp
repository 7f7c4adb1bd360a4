#include "simd/entries.hpp"

namespace lotest::simd::LOTEST_LEVEL {
namespace {

// A graph's edges lead all over memory, so the rows that they will need are asked for early.
constexpr Index kEntriesAhead = 16;

template <Index kWidth>
void prefetch_row(const double* bundle, Index vertex) {
  for (Index at = 0; at < kWidth; at += 8) __builtin_prefetch(bundle + vertex * kWidth + at);
}

template <Index kWidth>
void eliminate(const Eliminations& steps, double* bundle, double* sums) {
  const Lines shares = steps.shares;
  const Index last = shares.starts[shares.count] - 1;
  Entries<kWidth> squares;
  for (Index vertex = 0; vertex < shares.count; ++vertex) {
    const Entries<kWidth> own(bundle, vertex);
    squares.add(Entries<kWidth>().add(steps.inverse_pivots[vertex], own), own);
    const Index end = shares.starts[vertex + 1];
    for (Index at = shares.starts[vertex]; at < end; ++at) {
      prefetch_row<kWidth>(bundle, shares.indices[smaller(at + kEntriesAhead, last)]);
      const Index other = shares.indices[at];
      Entries<kWidth>(bundle, other).add(shares.values[at], own).put(bundle, other);
    }
  }
  squares.put(sums, 0);
}

template <Index kWidth>
void substitute(const Eliminations& steps, double* bundle, const double* carry, double* direction) {
  const Lines shares = steps.shares;
  for (Index vertex = shares.count - 1; vertex >= 0; --vertex) {
    Entries<kWidth> sum;
    sum.add(steps.inverse_pivots[vertex], {bundle, vertex});
    for (Index at = shares.starts[vertex + 1] - 1; at >= shares.starts[vertex]; --at) {
      prefetch_row<kWidth>(bundle, shares.indices[larger(at - kEntriesAhead, 0)]);
      sum.add(shares.values[at], {bundle, shares.indices[at]});
    }
    sum.put(bundle, vertex);
    if (direction != nullptr) sum.add({carry, 0}, {direction, vertex}).put(direction, vertex);
  }
}

template <Index kWidth>
void laplacian(const Lines& weights, Index begin, Index end, const double* degrees,
               const double* bundle, double* image, double* sums) {
  const Index last = weights.starts[weights.count] - 1;
  Entries<kWidth> products;
  for (Index vertex = begin; vertex < end; ++vertex) {
    const Entries<kWidth> own(bundle, vertex);
    Entries<kWidth> sum;
    sum.add(degrees[vertex], own);
    for (Index at = weights.starts[vertex]; at < weights.starts[vertex + 1]; ++at) {
      prefetch_row<kWidth>(bundle, weights.indices[smaller(at + kEntriesAhead, last)]);
      sum.add(-weights.values[at], {bundle, weights.indices[at]});
    }
    sum.put(image, vertex);
    products.add(sum, own);
  }
  products.put(sums, 0);
}

template <Index kWidth>
void descend(const Descent& step) {
  const Entries<kWidth> length(step.length, 0);
  const Entries<kWidth> back = Entries<kWidth>().add(-1, length);
  for (Index vertex = 0; vertex < step.count; ++vertex) {
    Entries<kWidth> residual(step.residual, vertex);
    residual.add(back, {step.image, vertex}).put(step.residual, vertex);
    residual.put(step.image, vertex);
    if (step.solution == nullptr) continue;
    Entries<kWidth>(step.solution, vertex)
        .add(length, {step.direction, vertex})
        .put(step.solution, vertex);
  }
}

template <Index kWidth>
constexpr GraphKernels kGraphKernels = {kWidth, eliminate<kWidth>, substitute<kWidth>,
                                        laplacian<kWidth>, descend<kWidth>};

}  // namespace

void add_line_images(const Lines& lines, const double* bundle, double scale, double* out) {
  const Index last = lines.starts[lines.count] - 1;
  for (Index line = 0; line < lines.count; ++line) {
    Entries<kBundleWidth> sum;
    for (Index at = lines.starts[line]; at < lines.starts[line + 1]; ++at) {
      prefetch_row<kBundleWidth>(bundle, lines.indices[smaller(at + 3 * kEntriesAhead, last)]);
      sum.add(lines.values[at], {bundle, lines.indices[at]});
    }
    Entries<kBundleWidth>(out, line).add(scale, sum).put(out, line);
  }
}

void add_weighted_lines(const Lines& lines, const double* in, double* bundle) {
  const Index last = lines.starts[lines.count] - 1;
  for (Index line = 0; line < lines.count; ++line) {
    const Entries<kBundleWidth> own(in, line);
    for (Index at = lines.starts[line]; at < lines.starts[line + 1]; ++at) {
      prefetch_row<kBundleWidth>(bundle, lines.indices[smaller(at + 3 * kEntriesAhead, last)]);
      const Index index = lines.indices[at];
      Entries<kBundleWidth>(bundle, index).add(lines.values[at], own).put(bundle, index);
    }
  }
}

const GraphKernels kWideGraphKernels = kGraphKernels<kBundleWidth>;
const GraphKernels kNarrowGraphKernels = kGraphKernels<(kLanes > 4 ? kLanes : 4)>;

}  // namespace lotest::simd::LOTEST_LEVEL
