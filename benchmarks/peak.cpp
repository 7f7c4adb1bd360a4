// Prints how many double-precision multiply-adds one core does in a second, in registers alone.
#include <algorithm>
#include <chrono>
#include <cstdio>

#if defined(__AVX512F__)
constexpr int kLanes = 8;
#elif defined(__AVX__)
constexpr int kLanes = 4;
#else
constexpr int kLanes = 2;
#endif
using Lanes = double __attribute__((vector_size(kLanes * sizeof(double))));

int main(int argc, char** /*argv*/) {
  constexpr int kChains = 12;
  constexpr int kSteps = 20'000'000;
  const Lanes factor = Lanes{} + 0.5 / argc;  // unknown to the compiler
  Lanes sums[kChains];
  for (int chain = 0; chain < kChains; ++chain) sums[chain] = factor * (chain + 1.0);
  double best = 0;
  for (int round = 0; round < 10; ++round) {
    const auto start = std::chrono::steady_clock::now();
    for (int step = 0; step < kSteps; ++step) {
#pragma GCC unroll 12
      for (Lanes& sum : sums) sum = sum * factor + factor;
    }
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
    best = std::max(best, 1.0 * kSteps * kChains * kLanes / time.count());
  }
  double total = 0;
  for (const Lanes& sum : sums) total += sum[0];
  std::printf("%g\n", best);
  return total > 0 ? 0 : 1;
}
