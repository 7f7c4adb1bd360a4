#pragma once

#include <functional>

#include "variance/problem.hpp"

namespace lotest::detail {

/// Random projections of the columns of M, each scaled to unit length. The correlation of two rows
/// is the cosine of their columns, so rows that are nearly parallel have close projections, which a
/// k-d tree finds among some candidates. The projections are fixed, and depend on no seed.
class Directions {
 public:
  Directions() = default;
  Directions(const VarianceProblem& problem, const Indices& candidates);
  void save(Writer& out) const { out.write(projections_, rows_, tier_starts_); }
  void load(Reader& in) { in.read(projections_, rows_, tier_starts_); }

  bool is_empty() const { return rows_.empty(); }
  /// Marks the candidates that are surely in an unsound pair.
  void mark_unsound_pairs(const VarianceProblem& problem, std::vector<char>& fails) const;
  /// Whether three rows are surely unsound. The projections can tell that of exact dependences.
  bool is_unsound_triple(const VarianceProblem& problem, Index i, Index j, Index k) const;

  /// Calls visit(j, k) once on the sound pairs of candidates that may make an unsound triple with
  /// row i, whose correlations are `rho`, and with which neither is suspect. It misses one with a
  /// chance of 2e-5 at the tolerance, and never an exact dependence.
  void for_each_opposite(const VarianceProblem& problem, Index i, const double* rho,
                         const std::function<void(Index, Index)>& visit) const;

 private:
  static constexpr Index kWidth = 16;
  using Point = Eigen::Matrix<float, kWidth, 1>;

  Point point(Index row) const { return Point::Map(&projections_[row * kWidth]); }
  /// The squared distance to the nearer of the other and its negative.
  static double distance(const Point& a, const Point& b) {
    return std::min((a - b).squaredNorm(), (a + b).squaredNorm());
  }
  bool is_unsound_pair(const VarianceProblem& problem, Index j, Index k) const;
  void build(Range some, Index depth);
  /// Calls visit(row) on the candidates near a point or its negative, until that returns false.
  /// reach(m) is the squared distance for rows whose M_ii is at least m.
  template <class Reach, class Visit>
  void for_each_near(const Point& centre, const Reach& reach, const Visit& visit) const;
  template <class Visit>
  bool search(Range some, Index depth, const Point& centre, Point& gaps, double room,
              const Visit& visit) const;

  std::vector<float> projections_;
  ShortIndices rows_;    // a tree for each tier, with the median of a range in its middle
  Indices tier_starts_;  // tier t has M_ii above 4^-(t + 1)
};

}  // namespace lotest::detail
