#include "decomposition/reduced_fit.hpp"

#include "blocks/diagonal_blocks.hpp"
#include "linalg/eigenvalues.hpp"
#include "plan/plan.hpp"

namespace lotest::detail {
namespace {

constexpr double kNullEigenvalue = 1e-8;   // of a block of M, as for a leverage of one
constexpr double kRoughEigenvalue = 1e-6;  // the same where it comes from rough solves

Matrix side_by_side(const Vector& first, const Vector& second) {
  Matrix both = large_matrix(first.size(), 2);
  both << first, second;
  return both;
}

}  // namespace

/// The work on one cluster's block, with room that the next reuses.
class ReducedFit::Inverter {
 public:
  explicit Inverter(ReducedFit& fit) : fit_(fit) {}

  /// Sets all of a cluster's results from its block of M.
  void invert(Index g, const ConstMatrixRef& block, double cutoff) {
    const BlockLayout& layout = fit_.layout();
    const Range own = layout.coordinates(g);
    const LaneSigns random(0, LaneSigns::kHidden, 0);
    auto inverse = layout.block(fit_.inverse_blocks, g);
    system_.compute(block);
    for (Index k = 0; k < own.size(); ++k) {
      const auto direction = system_.vectors.col(k);
      const double value = std::min(system_.values[k], 1.0);
      if (!(value > cutoff)) {
        layout.rows(fit_.hidden, g) += random.size(own.begin + k) * direction;
        continue;
      }
      const double part = direction.dot(fit_.residuals.segment(own.begin, own.size()));
      inverse.noalias() += (direction / value).lazyProduct(direction.transpose());
      layout.rows(fit_.left_out, g) += part / value * direction;
      layout.rows(fit_.scaled, g) += part / std::sqrt(value) * direction;
    }
  }

  /// out = A^power on the range of A, and zero beside it.
  void set_power(const ConstMatrixRef& matrix, double power, double cutoff, Matrix& out) {
    system_.compute(matrix);
    out.setZero(matrix.rows(), matrix.cols());
    for (Index k = 0; k < matrix.rows(); ++k) {
      const auto direction = system_.vectors.col(k);
      if (system_.values[k] > cutoff)
        out.noalias() +=
            (std::pow(system_.values[k], power) * direction).lazyProduct(direction.transpose());
    }
  }

  Matrix known, root, sum, inverse;
  Vector solved;

 private:
  ReducedFit& fit_;
  Eigensystem system_;
};

Features ReducedFit::features_of(const Span& span, const Partition& clusters) {
  return {span.complement(), Projection::onto(clusters.size(), span.groups()), &clusters};
}

ReducedFit::ReducedFit(const Span& span, const Features& features, const Vector& given_outcome,
                       const Vector& given_residuals)
    : reduced_(features, side_by_side(given_outcome, given_residuals)),
      inverses_(features.inverses()),
      groups_(span.groups() == nullptr ? 0 : span.groups()->width()),
      gram_{groups_, groups_ + (span.gram() == nullptr ? 0 : span.gram()->width())},
      inverse_(span.gram() == nullptr ? nullptr : span.gram()->inverse()) {
  outcome = reduced_.vectors.col(0);
  residuals = reduced_.vectors.col(1);
  reduced_.vectors.resize(0, 0);
  for (Inverses::Part& part : inverses_.parts) part.tested_sign = 1;  // for solves to all digits
}

Cliques ReducedFit::cliques() const {
  return [this](const auto& add) {
    reduced_.cliques()([&](const Indices& features) {
      thread_local Indices own;  // a call is too short to allocate it
      own.clear();
      for (const Index feature : features) {
        if (gram_.contains(feature)) own.push_back(feature - gram_.begin);
      }
      add(own);
    });
  };
}

Index ReducedFit::group_of(Index cluster) const {
  const Range own = layout().coordinates(cluster);
  const Index first = own.size() == 0 ? groups_ : lines().indices[lines().starts[own.begin]];
  return first < groups_ ? first : -1;
}

void ReducedFit::use(std::shared_ptr<const GramInverse> copy) {
  if (copy == nullptr) return;
  inverse_ = std::move(copy);
  for (Inverses::Part& part : inverses_.parts) {
    if (part.inverse != nullptr) part.inverse = inverse_;
  }
}

bool ReducedFit::provide(const Cliques& wanted, const Span& span, const Options& options) {
  if (inverse_ == nullptr || inverse_->holds(wanted)) return true;
  if (!widens_for_decomposition(gram_.size(), options)) return false;
  // A widened inverse cannot be widened again, so this starts from the span's own.
  use(span.gram()->inverse()->widened([&](const auto& add) {
    cliques()(add);
    wanted(add);
  }));
  return true;
}

void ReducedFit::solve(Lanes& sums, bool is_rough) const {
  Run::poll();
  if (inverse_ == nullptr) return;
  auto own = sums.middleCols(gram_.begin, gram_.size());
  own = inverse_->solve(own, Vector::Zero(kLanes), is_rough ? 1e-7 : 1e-20);
}

Lanes ReducedFit::coefficients(const Vector& x) const {
  Lanes sums;
  set_zero(sums, width());
  for (Index i = 0; i < x.size(); ++i) add_line(lines(), i, Lane::Constant(x[i]), sums);
  solve(sums, false);
  return sums;
}

void ReducedFit::set_blocks(const std::function<void(Index, Inverter&)>& invert) {
  inverse_blocks.setZero(layout().entry_count());
  for (Vector* own : {&left_out, &scaled, &hidden}) own->setZero(layout().dimension());
  layout().for_each_chunk([&](const Chunk& chunk) {
    Inverter inverter(*this);
    for (Index g = chunk.clusters.begin; g < chunk.clusters.end; ++g) {
      if (layout().coordinates(g).size() > 0) invert(g, inverter);
    }
  });
}

void ReducedFit::invert_exactly() {
  const Stage stage("leverages", 1);
  const Vector blocks = held_blocks(Side::kNull, reduced_, inverses_);
  set_blocks(
      [&](Index g, Inverter& own) { own.invert(g, layout().block(blocks, g), kNullEigenvalue); });
}

// The Johnson-Lindenstrauss approximation. The groups' part of M is known: call the rest N. For
// random signs z, let m = Mz and f = (N - M)z, and let a and b be the blocks of mm' and ff'. Then
// M_gg^+ is about a^+ (a + b) N_gg^+. That ratio of two means is biased, by twice as much in each
// half of the probes, which removes the bias. A null space of M_gg is one of a too, exactly.
void ReducedFit::invert_by_probes(Index probes, std::uint64_t seed, bool tells_hidden) {
  const BlockLayout& blocks = layout();
  const SparseLines& f = lines();
  const auto is_probed = [&](Index g) { return 8 * blocks.coordinates(g).size() <= probes; };
  std::array<Vector, 2> of_residuals, of_fits;  // for each half
  of_residuals.fill(Vector::Zero(blocks.entry_count()));
  of_fits.fill(of_residuals[0]);

  std::vector<Lanes> fits(kWave);
  Index done = 0;
  Stage stage("leverages", real(probes) / kLanes);
  const auto fit_signs = [&](Index batch, Index slot) {
    const LaneSigns z(seed, LaneSigns::kInverse, batch);
    set_zero(fits[slot], width());
    for (Index i = 0; i < f.count(); ++i) add_line(f, i, z(i), fits[slot]);
    solve(fits[slot], !tells_hidden);
    stage.advance(1);
  };
  in_waves(probes / kLanes, decomposition_wave(width()), fit_signs, [&](Index slots) {
    blocks.for_each_chunk([&](const Chunk& chunk) {
      std::vector<Lane> m, rest;
      for (Index slot = 0; slot < slots; ++slot) {
        const LaneSigns z(seed, LaneSigns::kInverse, done + slot);
        for (Index g = chunk.clusters.begin; g < chunk.clusters.end; ++g) {
          const Range own = blocks.coordinates(g);
          m.resize(own.size());
          rest.resize(own.size());
          auto a = blocks.block(of_residuals[slot % 2], g), b = blocks.block(of_fits[slot % 2], g);
          for (Index j = 0; j < own.size() && is_probed(g); ++j) {
            const Index i = own.begin + j;
            m[j] = z(i);
            rest[j].setZero();
            for (Index at = f.starts[i]; at < f.starts[i + 1]; ++at) {
              const Lane part = f.values[at] * fits[slot].col(f.indices[at]);
              m[j] -= part;
              if (f.indices[at] >= groups_) rest[j] += part;
            }
            for (Index k = 0; k <= j; ++k) {
              a(k, j) = a(j, k) += m[j].dot(m[k]) / real(probes);
              b(k, j) = b(j, k) += rest[j].dot(rest[k]) / real(probes);
            }
          }
        }
      }
    });
    done += slots;
  });
  fits.clear();

  Indices large;
  for (Index g = 0; g < blocks.count(); ++g) {
    if (!is_probed(g)) large.push_back(g);
  }
  solve_null_blocks(large, reduced_, inverses_, of_residuals[0]);
  probing_noise.setZero(blocks.dimension());
  set_blocks([&](Index g, Inverter& own) {
    const auto a = [&](Index half) { return blocks.block(of_residuals[half], g); };
    const auto b = [&](Index half) { return blocks.block(of_fits[half], g); };
    if (!is_probed(g)) return own.invert(g, a(0), kNullEigenvalue);
    const ReducedClusters::Local local = reduced_.local(f, g);
    const auto of_groups = local.values.leftCols(local.count_below(groups_));
    own.known.setIdentity(a(0).rows(), a(0).rows()) -= of_groups.lazyProduct(of_groups.transpose());

    // For the standard errors, a symmetric estimate: a is scaled so that a + b would be N.
    own.set_power(own.known, 0.5, kNullEigenvalue, own.root);
    own.set_power(own.sum = a(0) + a(1) + b(0) + b(1), -0.5, kNullEigenvalue, own.inverse);
    own.sum = own.root.lazyProduct(own.inverse);
    own.root = own.sum.lazyProduct(own.inverse = a(0) + a(1));
    own.inverse = own.root.lazyProduct(own.sum.transpose());
    own.invert(g, own.inverse, kRoughEigenvalue);

    own.set_power(own.known, -1, kNullEigenvalue, own.inverse);
    own.solved = own.inverse.lazyProduct(blocks.rows(residuals, g));
    auto estimate = blocks.rows(left_out, g);
    estimate.setZero();
    for (const Index half : {0, 1, 2}) {  // the last is the whole
      own.root = half < 2 ? Matrix(2 * a(half)) : Matrix(a(0) + a(1));
      own.sum = own.root + (half < 2 ? Matrix(2 * b(half)) : Matrix(b(0) + b(1)));
      own.set_power(own.root, -1, kRoughEigenvalue, own.inverse);
      own.known = own.inverse.lazyProduct(own.root = own.sum.lazyProduct(own.solved));
      estimate += (half < 2 ? -0.5 : 2) * own.known;
    }
    // A ratio of two independent means of squares has this relative error.
    blocks.rows(probing_noise, g) = 2 / std::sqrt(real(probes)) * (estimate - own.solved);
  });
}

}  // namespace lotest::detail
