#include "decomposition/leverages.hpp"

#include <optional>

#include "linalg/product.hpp"
#include "projection/clustered/diagonal_blocks.hpp"
#include "runtime/memory.hpp"

namespace lotest::detail {
namespace {

constexpr Index kWorkersInTask = 8192;

void set_variances(const Units& units, const Array& residuals, Leverages& found) {
  found.variances = units.outcome * residuals * found.inverse_residual;
  for (Index worker = 0; worker < units.workers(); ++worker) {
    if (units.of(worker).size() == 1)
      found.variances[units.of(worker).begin] = units.stayer_variance[worker];
  }
}

// Let s hold a worker's shares of the firms, and d = e_firm - s. A one in unit i gives the firms
// the effects psi = sqrt(w_i) H d. Each other worker gets -s'psi, and its own sqrt(w_i) / W more.
// So the sums over units of w psi^2, w alpha^2 and w alpha psi come from H N H and H G H, with N
// the firms' weights and G the sum of W s s'.
void set_exact(const TwoWay& model, Leverages& found) {
  const Units& units = model.units;
  const Index firms = units.firms;
  require_memory(6 * square(real(firms)), "the exact leverages", "use method=\"sampled\"");
  const Stage stage("leverages", 1);
  Matrix shared = large_zeros(firms, firms);
  Matrix h = Matrix::Identity(firms, firms);
  h = model.solve(h, false).transpose();  // each column has a weighted mean of zero
  std::vector<std::vector<std::pair<Index, double>>> shares(units.workers());
  for (Index worker = 0; worker < units.workers(); ++worker) {
    auto& own = shares[worker];
    for (Index i = units.of(worker).begin; i < units.of(worker).end; ++i) {
      if (own.empty() || own.back().first != units.firm[i]) own.emplace_back(units.firm[i], 0);
      own.back().second += model.share(worker, i);
    }
    for (const auto& [a, left] : own) {
      for (const auto& [b, right] : own)
        shared(a, b) += model.worker_weights[worker] * left * right;
    }
  }
  const Matrix by_firms =
      product(h.transpose(), Matrix(model.firm_weights.matrix().asDiagonal() * h));
  const Matrix by_workers = product(h.transpose(), product(shared, h));

  parallel_pieces({0, units.workers()}, kWorkersInTask, [&](Range workers) {
    model.for_each_worker(workers, [&](Index worker) {
      const auto& own = shares[worker];
      const auto row = [&](const Matrix& matrix, Index a) {  // e_a' matrix s
        double sum = 0;
        for (const auto& [b, share] : own) sum += share * matrix(a, b);
        return sum;
      };
      const auto column = [&](const Matrix& matrix, Index b) {
        double sum = 0;
        for (const auto& [a, share] : own) sum += share * matrix(a, b);
        return sum;
      };
      const std::array<const Matrix*, 3> matrices{&h, &by_firms, &by_workers};
      Eigen::Array3d middles = Eigen::Array3d::Zero();
      for (int k = 0; k < 3; ++k) {
        for (const auto& [a, share] : own) middles[k] += share * row(*matrices[k], a);
      }
      for (Index i = units.of(worker).begin; i < units.of(worker).end; ++i) {
        const Index f = units.firm[i];
        const auto form = [&](int k) {
          return (*matrices[k])(f, f) - row(*matrices[k], f) - column(*matrices[k], f) + middles[k];
        };
        const double w = model.weight(i);
        const double cross = column(h, f) - middles[0];
        const double own_part =
            1 / model.worker_weights[worker] - 1 / model.class_weights[units.class_of[worker]];
        found.tested.col(i) << own_part - 2 * cross + form(2), form(1), cross - form(2);
        found.tested.col(i) *= w / model.total_weight;
        if (units.of(worker).size() > 1)
          found.inverse_residual[i] = 1 / (1 - model.share(worker, i) - w * form(0));
      }
    });
  });
}

/// The Johnson-Lindenstrauss approximation. The workers' part of a leverage is known. For random
/// signs z less their workers' means, the firms fit a and leave m, so 1 / M_ii is 1 + E a^2 / E m^2
/// over one less that part. The ratio of two means is biased, by twice as much in each half of the
/// probes, which removes that. Returns half the difference between the halves.
Array probe_residual_diagonal(const TwoWay& model, const Probes& probes, Leverages& found) {
  const Units& units = model.units;
  Eigen::Array4Xd squares = Eigen::Array4Xd::Zero(4, units.count());
  std::vector<std::optional<BatchFit>> fits(kWave);
  Stage stage("leverages", real(probes.batches()));
  const auto solve = [&](Index batch, Index slot) {
    fits[slot].emplace(
        model, [bits = probes.batch(batch, units.count())](Index i) { return signs_of(bits[i]); });
    stage.advance(1);
  };
  in_waves(probes.batches(), solve, [&](Index slots) {
    parallel_pieces({0, units.workers()}, kWorkersInTask, [&](Range workers) {
      BatchFit::Worker own;
      for (Index slot = 0; slot < slots; ++slot) {
        model.for_each_worker(workers, [&](Index worker) {
          if (units.of(worker).size() == 1) return;
          fits[slot]->read(worker, own);
          Across mean = Across::Zero();
          for (const auto& unit : own) mean += model.share(worker, unit.index) * unit.firm;
          for (const auto& unit : own) {
            squares(2 * (slot % 2), unit.index) +=
                model.weight(unit.index) * (unit.firm - mean).squaredNorm();
            squares(2 * (slot % 2) + 1, unit.index) += (unit.given - unit.fitted).squaredNorm();
          }
        });
      }
    });
  });
  Array noise = Array::Zero(units.count());
  model.for_each_worker({0, units.workers()}, [&](Index worker) {
    const Range some = units.of(worker);
    for (Index i = some.begin; some.size() > 1 && i < some.end; ++i) {
      const auto own = squares.col(i);
      const double first = own[0] / own[1];
      const double second = own[2] / own[3];
      const double ratio = 2 * (own[0] + own[2]) / (own[1] + own[3]) - (first + second) / 2;
      found.inverse_residual[i] = (1 + std::max(ratio, 0.0)) / (1 - model.share(worker, i));
      noise[i] = (first - second) / 2 / (1 - model.share(worker, i));
    }
  });
  return noise;
}

/// A is R'R for the variances and sym(R_w' R_f) for the covariance, where R takes effects to their
/// centred, weighted values in the units. So B_ii is the mean of products of X S^- R'z.
void probe_tested_diagonals(const TwoWay& model, const Probes& probes, Leverages& found) {
  const Units& units = model.units;
  struct Batch {
    std::vector<std::uint16_t> bits;
    Matrix means, by_workers, by_firms;
  };
  std::vector<Batch> batches(kWave);
  const auto centred = [&](const Batch& batch, Index worker, Index i) -> Across {
    return units.root_weight[i] * signs_of(batch.bits[i]) -
           model.weight(i) * Across::Map(&batch.means(0, units.class_of[worker]));
  };
  const auto total = [&](const Batch& batch, Index worker) {
    Across sum = Across::Zero();
    for (Index i = units.of(worker).begin; i < units.of(worker).end; ++i)
      sum += centred(batch, worker, i);
    return sum;
  };
  const Range all{0, units.workers()};
  Stage stage("the bias of the plug-in", real(probes.batches()));
  const auto solve = [&](Index index, Index slot) {
    Batch& batch = batches[slot] = {probes.batch(index, units.count()),
                                    Matrix::Zero(simd::kBundleWidth, units.classes),
                                    model.zero_sums(), model.zero_sums()};
    model.for_each_worker(all, [&](Index worker) {
      const Index c = units.class_of[worker];
      for (Index i = units.of(worker).begin; i < units.of(worker).end; ++i)
        Across::Map(&batch.means(0, c)) +=
            units.root_weight[i] / model.class_weights[c] * signs_of(batch.bits[i]);
    });
    model.for_each_worker(all, [&](Index worker) {
      model.add_targets(
          worker, total(batch, worker), [](Index) { return Across::Zero(); }, batch.by_workers);
      model.add_targets(
          worker, Across::Zero(), [&](Index i) { return centred(batch, worker, i); },
          batch.by_firms);
    });
    batch.by_workers = model.solve(batch.by_workers);
    batch.by_firms = model.solve(batch.by_firms);
    stage.advance(1);
  };

  const Index count = probes.batches() * simd::kBundleWidth;
  Matrix biases = Matrix::Zero(count, kForms);  // by each probe alone
  Index done = 0;
  in_waves(probes.batches(), solve, [&](Index slots) {
    std::vector<Matrix> parts(all.piece_count(kWorkersInTask),
                              Matrix::Zero(slots * simd::kBundleWidth, kForms));
    parallel_for(length(parts), [&](Index task) {
      for (Index slot = 0; slot < slots; ++slot) {
        const Batch& batch = batches[slot];
        model.for_each_worker(all.piece(task, kWorkersInTask), [&](Index worker) {
          const Across own = model.worker_effect(worker, total(batch, worker), batch.by_workers);
          const Across other = model.worker_effect(worker, Across::Zero(), batch.by_firms);
          for (Index i = units.of(worker).begin; i < units.of(worker).end; ++i) {
            const Across a = own + model.firm_effect(i, batch.by_workers);
            const Across f = other + model.firm_effect(i, batch.by_firms);
            const ByForm products{a.cwiseAbs2(), f.cwiseAbs2(), a.cwiseProduct(f)};
            const double scale = model.weight(i) / model.total_weight;
            for (int form = 0; form < kForms; ++form) {
              found.tested(form, i) += scale / real(count) * products[form].sum();
              Across::Map(&parts[task](slot * simd::kBundleWidth, form)) +=
                  scale * found.variances[i] * products[form];
            }
          }
        });
      }
    });
    for (const Matrix& part : parts) biases.middleRows(done, part.rows()) += part;
    done += slots * simd::kBundleWidth;
  });
  biases.rowwise() -= Eigen::RowVector3d(biases.colwise().mean());
  found.probing = biases.transpose().lazyProduct(biases) / real(count * (count - 1));
}

}  // namespace

Leverages find_leverages(const TwoWay& model, const Array& residuals, Index probes,
                         std::uint64_t seed) {
  const Units& units = model.units;
  Leverages found{Array::Zero(units.count()), Diagonals::Zero(kForms, units.count()), {}};
  if (probes == 0) {
    set_exact(model, found);
    set_variances(units, residuals, found);
    return found;
  }
  const Array noise = probe_residual_diagonal(model, {probes, seed, 1}, found);
  set_variances(units, residuals, found);
  probe_tested_diagonals(model, {probes, seed, 2}, found);
  // The errors of a worker's leverages go together. Those of different workers are taken not to.
  for (Index worker = 0; worker < units.workers(); ++worker) {
    Eigen::Vector3d error = Eigen::Vector3d::Zero();
    for (Index i = units.of(worker).begin; i < units.of(worker).end; ++i)
      error += (units.outcome[i] * residuals[i] * noise[i] * found.tested.col(i)).matrix();
    found.probing += error * error.transpose();
  }
  return found;
}

}  // namespace lotest::detail
