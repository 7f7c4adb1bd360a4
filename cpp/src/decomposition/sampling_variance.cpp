#include "decomposition/sampling_variance.hpp"

#include "blocks/diagonal_blocks.hpp"
#include "decomposition/bottleneck.hpp"
#include "plan/plan.hpp"

namespace lotest::detail {

// The leave-out estimate is y'Cy, where C = sym(B - D M) and D has the blocks B_gg M_gg^+.

namespace {

/// B_gg for each quantity, as the mean of blocks(F H L'z z'R H F') over random signs z.
std::vector<Vector> probe_blocks(const LeaveOutProblem& problem,
                                 const std::vector<const Quantity*>& quantities, Index probes) {
  const ReducedFit& fit = problem.fit;
  const BlockLayout& layout = fit.layout();
  std::vector<Vector> blocks(quantities.size());
  for (Vector& own : blocks) own.setZero(layout.entry_count());
  Combination all;
  for (const Quantity* own : quantities) all.insert(own->forms.begin(), own->forms.end());
  std::vector<std::vector<Lanes>> directions(kWave);
  for (const auto& part : by_population(all)) {
    const Index population = part.first;
    const Indices effects = effects_in(part.second);
    std::vector<std::tuple<Index, Form, double>> terms;
    for (Index q = 0; q < length(quantities); ++q) {
      for (const auto& [form, weight] : quantities[q]->forms) {
        if (form.population == population) terms.emplace_back(q, form, weight / real(probes));
      }
    }
    const auto prepare = [&](Index batch, Index slot) {
      const auto add = [&](std::vector<Lanes>& sums) {
        problem.targets.add_probes(population, effects,
                                   {problem.seed, LaneSigns::kBlocks, batch, population}, sums);
      };
      problem.set_directions(effects, add, directions[slot]);
    };
    in_waves(probes / kLanes, decomposition_wave(problem.fit.width()), prepare, [&](Index slots) {
      layout.for_each_chunk([&](const Chunk& chunk) {
        using Wave = Eigen::Matrix<double, kLanes * kWave, Eigen::Dynamic>;
        std::vector<Wave> images(problem.targets.effects.size());
        for (const Index effect : effects) {
          images[effect].setZero(Eigen::NoChange, chunk.coordinates.size());
          for (Index slot = 0; slot < slots; ++slot) {
            for (Index at = 0; at < chunk.coordinates.size(); ++at) {
              images[effect].col(at).segment<kLanes>(kLanes * slot) =
                  line_times(fit.lines(), chunk.coordinates.begin + at, directions[slot][effect]);
            }
          }
        }
        for (const auto& [q, form, weight] : terms) {
          for (Index g = chunk.clusters.begin; g < chunk.clusters.end; ++g) {
            auto block = layout.block(blocks[q], g);
            const Index first = layout.coordinates(g).begin - chunk.coordinates.begin;
            for (Index b = 0; b < block.cols(); ++b) {
              for (Index a = 0; a < block.rows(); ++a)
                block(a, b) += weight * images[form.left].col(first + a).dot(
                                            images[form.right].col(first + b));
            }
          }
        }
      });
    });
  }
  return blocks;
}

/// The errors of one group's blocks of M go together. Those of different groups are taken not to.
double probing_variance(const ReducedFit& fit, const Vector& blocks) {
  double variance = 0, error = 0;
  for (Index g = 0; g < fit.layout().count() && fit.probing_noise.size() > 0; ++g) {
    if (g > 0 && (fit.group_of(g) < 0 || fit.group_of(g) != fit.group_of(g - 1)))
      variance += square(std::exchange(error, 0));
    error += fit.layout()
                 .rows(fit.outcome, g)
                 .cwiseProduct(fit.layout().block(blocks, g).lazyProduct(
                     fit.layout().rows(fit.probing_noise, g)))
                 .sum();
  }
  return variance + square(error);
}

/// The residuals of one group are dependent, so a product of two of their squares is too large on
/// average. For each cluster, these undo that under normal errors: in C P u, and in C u.
Eigen::Array2Xf deflators(const LeaveOutProblem& problem) {
  const ReducedFit& fit = problem.fit;
  const Index count = fit.layout().count();
  ShortIndices clusters(fit.groups() + 1);
  for (Index g = 0; g < count; ++g) ++clusters[fit.group_of(g) + 1];
  Eigen::Array2Xf found = Eigen::Array2Xf::Ones(2, count);
  for (Index g = 0; g < count; ++g) {
    const auto df = static_cast<float>(clusters[fit.group_of(g) + 1] - 1);
    if (fit.group_of(g) >= 0 && df > 0) found.col(g) << df / (df + 2), df * df / (df * df + 2);
  }
  for (const Stayers::Member& own : problem.stayers.members) {
    const double share = own.variance > own.of_rows ? std::max(own.of_rows, 0.0) / own.variance : 1;
    found.col(own.cluster) = static_cast<float>(1 / (1 + 2 * square(share) / std::max(own.df, 1)));
  }
  return found;
}

/// One quantity, as the flips take it. With a direction, that direction's part is left out of B.
struct Flipped {
  const Quantity* quantity;
  Vector ratios;  ///< D
  const LeadingDirection* left_out = nullptr;

  // Sums over the clusters of (v_g'x_g)^2, with an entry for each u. The first u is y itself.
  Array of_fitted = {};       ///< x = C P u
  Array of_flips = {};        ///< x = C u
  double with_direction = 0;  ///< the sum of (v_g'q_g)(v_g'(C P y)_g)

  /// The variance is 4 Var((C mu)'e) + 2 tr(C S C S), for errors e with the covariance S. Py stands
  /// in for mu, less its noise.
  double variance() const {
    const Index flips = of_fitted.size() - 1;
    return std::max(4 * (of_fitted[0] - of_fitted.tail(flips).mean()), 0.0) +
           2 * of_flips.tail(flips).mean();
  }
  /// An eigenvalue with a bottleneck's share makes a flip's sum of squares vary by 0.14 or more.
  bool varies() const {
    const Array values = of_fitted.tail(of_fitted.size() - 1);
    return std::sqrt((values / values.mean() - 1).square().mean()) > 0.8 * kBottleneckShare;
  }
};

Vector ratios_of(const ReducedFit& fit, Vector blocks) {
  fit.layout().for_each_chunk([&](const Chunk& chunk) {
    Matrix own;
    for (Index g = chunk.clusters.begin; g < chunk.clusters.end; ++g) {
      auto block = fit.layout().block(blocks, g);
      block = own = block.lazyProduct(fit.layout().block(fit.inverse_blocks, g));
    }
  });
  return blocks;
}

/// One batch of flips u, and their fit.
class FlipBatch {
 public:
  void fit(const LeaveOutProblem& problem, Index batch) {
    problem_ = &problem;
    batch_ = batch;
    const ReducedFit& fit = problem.fit;
    signs_ = {problem.seed, LaneSigns::kFlips, batch};
    set_zero(c_, fit.width());
    for (Index g = 0; g < fit.layout().count(); ++g) {
      for (Index i = fit.layout().coordinates(g).begin; i < fit.layout().coordinates(g).end; ++i) {
        add_line(fit.lines(), i, flipped(signs_(g), i), c_);
      }
    }
    fit.solve(c_);
  }

  // C x = F H (sym(L'R) c + F'D'x / 2) - (D M x + D'x) / 2. It is taken for x = Pu, and then for
  // x = Mu, whose c is zero. Their sum is C u.
  void add_to(Flipped& own, const Eigen::Array2Xf& deflation) {
    const ReducedFit& fit = problem_->fit;
    set_zero(sums_, fit.width());
    problem_->targets.add_image(own.quantity->forms, c_, sums_);
    if (own.left_out != nullptr) {
      const Vector& q = own.left_out->vector;
      Lane along = Lane::Zero();  // q lies in the span, so q'u = q'Pu
      for (Index i = 0; i < q.size(); ++i)
        along += own.left_out->value * q[i] * line_times(fit.lines(), i, c_);
      for (Index i = 0; i < q.size(); ++i) add_line(fit.lines(), i, -q[i] * along, sums_);
    }
    scores_.setZero(Eigen::NoChange, fit.layout().count());
    for (const bool is_fitted : {true, false}) {
      if (!is_fitted) sums_.setZero();
      add_blocks(own.ratios, is_fitted);
      fit.solve(sums_);
      Lane squares = Lane::Zero();
      for (Index g = 0; g < scores_.cols(); ++g) {
        Lane score = scores_.col(g).cast<double>();
        double of_direction = 0;
        for (Index i = fit.layout().coordinates(g).begin; i < fit.layout().coordinates(g).end;
             ++i) {
          score += fit.scaled[i] * line_times(fit.lines(), i, sums_);
          if (own.left_out != nullptr) of_direction += fit.scaled[i] * own.left_out->vector[i];
        }
        scores_.col(g) = score.cast<float>();
        Lane weights =
            Lane::Constant(own.quantity->is_of_groups ? deflation(is_fitted ? 0 : 1, g) : 1);
        if (batch_ == 0 && is_fitted) {
          weights[0] = 1;
          own.with_direction += of_direction * score[0];
        }
        squares += weights.cwiseProduct(score.cwiseAbs2());
      }
      (is_fitted ? own.of_fitted : own.of_flips).segment<kLanes>(batch_ * kLanes) = squares;
    }
  }

 private:
  /// Adds the terms with D, to the sums that H takes and to the clusters' scores.
  void add_blocks(const Vector& ratios, bool is_fitted) {
    const ReducedFit& fit = problem_->fit;
    std::vector<Lane> x;
    for (Index g = 0; g < scores_.cols(); ++g) {
      const auto d = fit.layout().block(ratios, g);
      const Index first = fit.layout().coordinates(g).begin;
      x.resize(d.rows());
      for (Index a = 0; a < d.rows(); ++a) {
        x[a] = line_times(fit.lines(), first + a, c_);
        if (!is_fitted) x[a] = flipped(signs_(g), first + a) - x[a];
      }
      Lane score = Lane::Zero();
      for (Index b = 0; b < d.cols(); ++b) {
        Lane of_x = Lane::Zero();
        double of_v = 0;
        for (Index a = 0; a < d.rows(); ++a) {
          of_x += d(a, b) / 2 * x[a];
          of_v += d(a, b) / 2 * fit.scaled[first + a];
        }
        add_line(fit.lines(), first + b, of_x, sums_);
        score += fit.scaled[first + b] * of_x + (is_fitted ? 0 : of_v) * x[b];
      }
      scores_.col(g) -= score.cast<float>();
    }
  }

  Lane flipped(const Lane& signs, Index coordinate) const {
    Lane u = problem_->fit.scaled[coordinate] * signs;
    if (batch_ == 0) u[0] = problem_->fit.outcome[coordinate];
    return u;
  }

  const LeaveOutProblem* problem_ = nullptr;
  Index batch_ = 0;
  LaneSigns signs_{0, LaneSigns::kFlips, 0};
  Lanes c_, sums_;
  Eigen::Matrix<float, kLanes, Eigen::Dynamic> scores_;
};

void flip(const LeaveOutProblem& problem, const Eigen::Array2Xf& deflation,
          std::vector<Flipped>& all) {
  const Index flips = decomposition_flips(problem.fit.layout().dimension());
  for (Flipped& own : all) own.of_fitted = own.of_flips = Array::Zero(flips);
  std::vector<FlipBatch> room(kWave);
  const auto work = [&](Index batch, Index slot) {
    room[slot].fit(problem, batch);
    for (Flipped& own : all) room[slot].add_to(own, deflation);
  };
  if (!all.empty())
    in_waves(flips / kLanes, decomposition_wave(problem.fit.width()), work, [](Index /*slots*/) {});
}

/// The estimate is eigenvalue * b^2 + t, for b = q'y. This has all but the variance of t.
CurvedEstimate along(const LeaveOutProblem& problem, const LeadingDirection& direction) {
  const ReducedFit& fit = problem.fit;
  const Vector& q = direction.vector;
  CurvedEstimate found{q.dot(fit.outcome)};
  double noise = 0;
  for (Index g = 0; g < fit.layout().count(); ++g) {
    const auto with = [&](const Vector& x) {
      return fit.layout().rows(q, g).cwiseProduct(fit.layout().rows(x, g)).sum();
    };
    noise += with(fit.outcome) * with(fit.left_out);
    found.b_variance += square(with(fit.scaled));
  }
  for (const Stayers::Member& own : problem.stayers.members)
    noise += own.variance * square(q[own.coordinate]);
  found.t = -direction.value * (square(found.b) - noise);
  return found;
}

void set_noise(const LeaveOutProblem& problem, const std::vector<const Quantity*>& quantities,
               Index probes, const Eigen::Array2Xf& deflation, Noise* found) {
  const ReducedFit& fit = problem.fit;
  const Index count = length(quantities);
  std::vector<Vector> blocks = probe_blocks(problem, quantities, probes);
  std::vector<Flipped> whole;
  for (Index q = 0; q < count; ++q) {
    found[q].variance = problem.stayers.add_lenders(fit.layout(), blocks[q]);
    found[q].probing = probing_variance(fit, blocks[q]);
    whole.push_back({quantities[q], ratios_of(fit, std::move(blocks[q]))});
  }
  flip(problem, deflation, whole);

  std::vector<std::optional<LeadingDirection>> directions(count);
  std::vector<Flipped> rests;
  for (Index q = 0; q < count; ++q) {
    std::optional<LeadingDirection>& direction = directions[q];
    if (quantities[q]->may_have_bottleneck && whole[q].varies())
      direction = find_bottleneck(problem, quantities[q]->forms);
    if (!direction) continue;
    const Vector part = fit.layout().tabulate([&](Index i, Index j) {
      return direction->value * direction->vector[i] * direction->vector[j];
    });
    rests.push_back({quantities[q], whole[q].ratios - ratios_of(fit, part), &*direction});
  }
  flip(problem, deflation, rests);
  for (const Flipped& rest : rests) {
    Noise& own =
        found[std::find(quantities.begin(), quantities.end(), rest.quantity) - quantities.begin()];
    CurvedEstimate curved = along(problem, *rest.left_out);
    curved.t_variance = own.variance + rest.variance();
    curved.covariance = 2 * rest.with_direction;
    own.bottleneck = {rest.left_out->value, curved};
  }
  for (Index q = 0; q < count; ++q) found[q].variance += whole[q].variance();
}

}  // namespace

// Quantities on one population share their probes, as far as there is room for their blocks.
std::vector<Noise> sampling_noise(const LeaveOutProblem& problem,
                                  const std::vector<Quantity>& quantities) {
  constexpr Index kEntriesAtOnce = 30'000'000;
  const BlockLayout& layout = problem.fit.layout();
  const Index probes =
      decomposition_block_probes(layout.dimension(), length(problem.targets.populations));
  const Eigen::Array2Xf deflation = deflators(problem);
  const auto population_of = [](const Quantity& own) {
    return own.forms.begin()->first.population;
  };
  std::vector<Noise> found(quantities.size());
  Stage stage("standard errors", real(length(quantities)));
  for (Index first = 0, end = 0; first < length(quantities); first = end) {
    std::vector<const Quantity*> some;
    do some.push_back(&quantities[end++]);
    while (end < length(quantities) &&
           population_of(quantities[end]) == population_of(quantities[first]) &&
           (length(some) + 1) * layout.entry_count() <= kEntriesAtOnce);
    set_noise(problem, some, probes, deflation, &found[first]);
    stage.advance(real(end - first));
  }
  return found;
}

}  // namespace lotest::detail
