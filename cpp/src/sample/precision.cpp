#include "sample/precision.hpp"

#include <cmath>
#include <limits>

#include "runtime/message.hpp"

namespace lotest::detail {

namespace {

constexpr double kSingleRounding = std::numeric_limits<float>::epsilon() / 2;
constexpr double kDoubleRounding = std::numeric_limits<double>::epsilon() / 2;
constexpr double kRoundings = 4;  // that a computed column may have gone through
constexpr double kClearGap = 10;

/// The significant decimal digits of a positive number, or 17 if they are more than 13.
int decimal_digits(double value) {
  const double scaled = value * std::pow(10, 12 - std::floor(std::log10(value)));
  if (!(std::abs(scaled - std::round(scaled)) < 0.01)) return 17;
  int digits = 13;
  for (auto whole = std::llround(scaled); digits > 1 && whole % 10 == 0; whole /= 10) --digits;
  return digits;
}

/// From the first values that are not small whole numbers.
template <class Values>
double rounding_of(Index count, const Values& value_at) {
  constexpr double kSmallWhole = 1 << 24;
  bool is_single = true;
  bool fills_single = false;
  bool is_whole = true;
  int digits = 0;
  for (Index at = 0, seen = 0; at < count && seen < 200; ++at) {
    const double value = std::abs(value_at(at));
    if (value < kSmallWhole && value == std::floor(value)) continue;
    ++seen;
    int exponent = 0;
    const double bits = std::frexp(value, &exponent) * kSmallWhole;
    is_single = is_single && bits == std::floor(bits);
    fills_single = fills_single || std::fmod(bits, 4) != 0;
    is_whole = is_whole && value == std::floor(value);
    digits = std::max(digits, decimal_digits(value));
    if (!is_single && digits == 17) return kDoubleRounding;
  }
  if (digits == 0) return 0;
  if (is_single) return fills_single ? kSingleRounding : kDoubleRounding;
  // Shorter decimals are taken at their word. Single precision is written with 7 to 9 digits.
  if (is_whole || digits < 7 || digits == 17) return kDoubleRounding;
  return digits <= 9 ? kSingleRounding : 5 * std::pow(10, -digits);
}

}  // namespace

// A long sum of equal terms rounds in one direction, so the noise grows with the rows.
Precision::Precision(const Input& input, const Indices& dense_columns)
    : noise_(std::clamp(2e-17 * real(input.rows), 1e-13, kRankTolerance)),
      rounding_(length(dense_columns)) {
  for (Index at = 0; at < rounding_.size(); ++at) {
    const Index j = dense_columns[at];
    if (j < length(input.columns)) {
      rounding_[at] = rounding_of(input.rows, [&](Index i) { return input.columns[j][i]; });
    } else if (j >= input.first_slope(0)) {
      Index set = 0;
      while (j >= input.first_slope(set + 1)) ++set;
      const VectorView variable = input.slopes[set].slope;
      rounding_[at] = at > 0 && dense_columns[at - 1] >= input.first_slope(set)
                          ? rounding_[at - 1]
                          : rounding_of(input.rows, [&](Index i) { return variable[i]; });
    } else {
      const Index* start = input.sparse.starts + (j - length(input.columns));
      rounding_[at] = rounding_of(start[1] - start[0],
                                  [&](Index i) { return input.sparse.values[*start + i]; });
    }
  }
}

double Precision::longest() const {
  const double coarsest = rounding_.size() == 0 ? 0 : rounding_.maxCoeff();
  return std::max(kRankTolerance, 100 * kRoundings * coarsest);
}

Precision::Verdict Precision::judge(const std::vector<Dependence>& dependences,
                                    const Indices& dense_columns) const {
  // The tolerance should lie above the first of these, and below the second.
  double longest_rounded = 0;
  double shortest_real = 1;
  Indices rounded;
  Indices doubtful;
  double shortest = 1;
  for (const Dependence& dependence : dependences) shortest = std::min(shortest, dependence.length);
  for (const auto& [column, is_kept, length, weights] : dependences) {
    const Array shares = weights.array().abs();
    // Every later column is fitted a little by a dependence's direction, and so seems to repeat it.
    if (shares[column] < 1e-3 && length > shortest) continue;
    const double explained = kRoundings * (shares * rounding_).sum();
    // A column computed finely from a coarse one, as its square, carries the same rounding along.
    const bool has_finer = (shares > 1e-3 && rounding_ > 0 && 100 * rounding_ < explained).any();
    if (length < explained && !has_finer) {
      longest_rounded = std::max(longest_rounded, length);
      if (is_kept) rounded.push_back(column);
      continue;
    }
    shortest_real = std::min(shortest_real, length);
    if (length < std::max(kRankTolerance, has_finer ? explained : kClearGap * explained))
      doubtful.push_back(column);
  }

  Verdict verdict;
  if (!rounded.empty() && shortest_real > 2 * kClearGap * longest_rounded) {
    verdict.tolerance = kClearGap * longest_rounded;
  } else {
    doubtful.insert(doubtful.end(), rounded.begin(), rounded.end());
    rounded.clear();
    if (shortest_real < kRankTolerance)
      verdict.tolerance = std::max(noise_, std::min(kClearGap * longest_rounded, kRankTolerance));
  }
  if (!rounded.empty()) {
    verdict.warnings.push_back(warning(
        WarningCause::precision, named::column(dense_columns[rounded.front()]),
        " is collinear with the others to the precision of their values (float32, or few "
        "digits), and is taken to be exactly so; drop it, or compute it in double precision"));
  }
  if (!doubtful.empty()) {
    verdict.warnings.push_back(warning(
        WarningCause::precision, named::column(dense_columns[doubtful.front()]),
        " is so nearly collinear with the others that rounding may decide the result; centre "
        "variables before taking powers or products, or drop it if it is redundant"));
  }
  return verdict;
}

}  // namespace lotest::detail
