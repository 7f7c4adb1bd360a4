#include "variance/sampled/directions.hpp"

#include "runtime/memory.hpp"
#include "runtime/random.hpp"

namespace lotest::detail {
namespace {

// The projections of a unit vector have a squared length like a chi-square with 16 degrees of
// freedom. That is above the first with a chance of 2e-5, and below the second with one of 3e-10.
constexpr double kLongest = 50;
constexpr double kShortest = 0.5;
constexpr Index kLeaf = 8;

/// The distance of two unit vectors, from the squared sine of their angle.
double chord(double squared_sine) {
  const double bounded = std::min(squared_sine, 1.0);
  return std::sqrt(2 * bounded / (1 + std::sqrt(1 - bounded)));
}

Index tier_of(double diagonal) { return std::max(-std::ilogb(diagonal) - 1, 0) / 2; }

}  // namespace

Directions::Directions(const VarianceProblem& problem, const Indices& candidates)
    : projections_(problem.size() * kWidth), rows_(candidates.begin(), candidates.end()) {
  const Index n = problem.size();
  Stage stage("finding small groups", kWidth);
  parallel_pieces({0, kWidth}, 4, [&](Range some) {
    Matrix images = even_noise(n, some.size(), some.begin * n);
    problem.residual_maker.apply(images);
    for (Index row = 0; row < n; ++row) {
      for (Index at = 0; at < some.size(); ++at)
        projections_[row * kWidth + some.begin + at] =
            static_cast<float>(images(row, at) * problem.inverse_scale[row]);
    }
    recycle(images);
    stage.advance(real(some.size()));
  });

  const auto tier = [&](Index row) { return tier_of(problem.residual_diagonal[row]); };
  std::sort(rows_.begin(), rows_.end(),
            [&](Index a, Index b) { return std::pair(tier(a), a) < std::pair(tier(b), b); });
  for (Index at = 0; at < length(rows_); ++at) tier_starts_.resize(tier(rows_[at]) + 1, at);
  tier_starts_.push_back(length(rows_));
  parallel_for(length(tier_starts_) - 1,
               [&](Index t) { build({tier_starts_[t], tier_starts_[t + 1]}, 0); });
}

void Directions::build(Range some, Index depth) {
  if (some.size() <= kLeaf) return;
  const Index middle = some.begin + some.size() / 2;
  const auto key = [&](Index row) {
    return std::pair(projections_[row * kWidth + depth % kWidth], row);
  };
  std::nth_element(rows_.begin() + some.begin, rows_.begin() + middle, rows_.begin() + some.end,
                   [&](Index a, Index b) { return key(a) < key(b); });
  build({some.begin, middle}, depth + 1);
  build({middle + 1, some.end}, depth + 1);
}

// `gaps` are the distances from the centre to the range's box, along each axis.
template <class Visit>
bool Directions::search(Range some, Index depth, const Point& centre, Point& gaps, double room,
                        const Visit& visit) const {
  if (some.size() <= kLeaf)
    return std::all_of(rows_.begin() + some.begin, rows_.begin() + some.end, visit);
  const Index middle = some.begin + some.size() / 2, axis = depth % kWidth;
  const float gap = centre[axis] - projections_[rows_[middle] * kWidth + axis];
  Range near{some.begin, middle}, far{middle + 1, some.end};
  if (gap > 0) std::swap(near, far);
  if (!search(near, depth + 1, centre, gaps, room, visit)) return false;
  const float before = std::exchange(gaps[axis], gap);
  room -= square(gap) - square(before);
  const bool goes_on =
      room < 0 || (visit(rows_[middle]) && search(far, depth + 1, centre, gaps, room, visit));
  gaps[axis] = before;
  return goes_on;
}

template <class Reach, class Visit>
void Directions::for_each_near(const Point& centre, const Reach& reach, const Visit& visit) const {
  for (Index tier = 0; tier + 1 < length(tier_starts_); ++tier) {
    const double room = reach(std::ldexp(1.0, -2 * static_cast<int>(tier + 1)));
    for (const bool is_negated : {false, true}) {
      const Point own = is_negated ? Point(-centre) : centre;
      const auto see = [&](Index row) {
        const Point other = point(row);
        return (other - own).squaredNorm() > room || (other.dot(centre) < 0) != is_negated ||
               visit(row);
      };
      Point gaps = Point::Zero();
      if (!search({tier_starts_[tier], tier_starts_[tier + 1]}, 0, own, gaps, room, see)) return;
    }
  }
}

bool Directions::is_unsound_pair(const VarianceProblem& p, Index j, Index k) const {
  return distance(point(j), point(k)) * p.residual_diagonal[j] * p.residual_diagonal[k] <
         kShortest * p.rules.pair_tol;
}

void Directions::mark_unsound_pairs(const VarianceProblem& p, std::vector<char>& fails) const {
  parallel_pieces({0, length(rows_)}, 1024, [&](Range some) {
    for (Index at = some.begin; at < some.end; ++at) {
      const Index j = rows_[at];
      const auto reach = [&](double least) {
        return kShortest * p.rules.pair_tol / (p.residual_diagonal[j] * least);
      };
      for_each_near(point(j), reach, [&](Index k) {
        if (k != j && is_unsound_pair(p, j, k)) fails[j] = 1;
        return fails[j] == 0;
      });
    }
  });
}

// The determinant of three correlations is at most the squared length of a combination of the
// columns in which one has the weight one. Each of the other two costs a degree of freedom.
bool Directions::is_unsound_triple(const VarianceProblem& p, Index i, Index j, Index k) const {
  if (is_unsound_pair(p, i, j) || is_unsound_pair(p, i, k) || is_unsound_pair(p, j, k))
    return false;
  const Point first = point(i).normalized();
  const Point second = (point(j) - first.dot(point(j)) * first).normalized();
  const Point rest = point(k) - first.dot(point(k)) * first - second.dot(point(k)) * second;
  return rest.squaredNorm() * p.diagonal_product(i, j, k) < kShortest / 2 * p.rules.triple_tol;
}

// Once row i is projected out, the other two rows of an unsound triple are nearly parallel. Since
// they were not before, one has a correlation with i of at least half the sine of their angle.
// The search starts from that one. The other is in a short list, or has hardly moved.
void Directions::for_each_opposite(const VarianceProblem& p, Index i, const double* rho,
                                   const std::function<void(Index, Index)>& visit) const {
  constexpr double kHardly = 0.02;
  const Array& m = p.residual_diagonal;
  const auto without_i = [&](Index j) -> Point {
    return (point(j) - static_cast<float>(rho[j]) * point(i)) /
           static_cast<float>(std::sqrt(1 - square(rho[j])));
  };
  const double least_minor = p.rules.pair_tol - p.rules.triple_tol / m[i];
  Indices starts, moved;
  for (const Index j : rows_) {
    const double size = std::abs(rho[j]);
    if ((size <= kHardly && 4 * square(size) < least_minor) || j == i || p.is_suspect(i, j, rho[j]))
      continue;
    if (size > kHardly) moved.push_back(j);
    if (4 * square(size) * m[j] >= least_minor) starts.push_back(j);
  }
  for (const Index j : starts) {
    const Point own = without_i(j);
    const auto allowed = [&](double of_k, double r) {
      return chord(p.rules.triple_tol /
                   (m[i] * m[j] * of_k * (1 - square(rho[j])) * (1 - square(r))));
    };
    const auto consider = [&](Index k) {
      if (std::pair(std::abs(rho[k]), k) < std::pair(std::abs(rho[j]), j) &&
          distance(own, without_i(k)) <= kLongest * square(allowed(m[k], rho[k])) &&
          !is_unsound_pair(p, j, k))
        visit(j, k);
    };
    if (std::abs(rho[j]) > kHardly) std::for_each(moved.begin(), moved.end(), consider);
    const double shift = std::min(std::abs(rho[j]), kHardly);
    const auto reach = [&](double least) {
      return kLongest * square(allowed(least, shift) + chord(square(shift)));
    };
    for_each_near(own, reach, [&](Index k) {
      if (std::abs(rho[k]) <= kHardly && k != i && !p.is_suspect(i, k, rho[k])) consider(k);
      return true;
    });
  }
}

}  // namespace lotest::detail
