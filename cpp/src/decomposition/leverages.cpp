#include "decomposition/leverages.hpp"

#include <optional>

#include "blocks/diagonal_blocks.hpp"
#include "span/gram_matrix.hpp"

namespace lotest::detail {
namespace {

constexpr Index kStretchesInTask = 64;

void set_variances(const LeaveOutUnits& units, const Array& residuals, Leverages& found) {
  found.variances = units.outcome * residuals * found.inverse_residual;
  for (Index worker = 0; worker < units.workers(); ++worker) {
    if (units.of(worker).size() == 1)
      found.variances[units.of(worker).begin] = units.stayer_variance[worker];
  }
}

// Let a be a unit's row of the firms' dummies less its worker's means, and H their inverse Gram
// matrix. A one in that unit gives the firms the effects psi = Ha, whose weighted mean is m. The
// dummies have unit length, so the firms' sum of squares is a'HHa - W m^2, with W the whole weight.
// Other workers get minus their means of psi, whose sum of squares is less than that by a'Ha.
void set_exact(const Collapsed& model, Leverages& found) {
  const LeaveOutUnits& units = model.units;
  const Stage stage("leverages", 1);
  Array leverages = Array::Zero(units.count());
  Array of_firms = leverages;
  Array with_own_worker = leverages;
  if (const auto& gram = model.span().gram()) {
    const SelectedInverse& inverse = gram->inverse()->entries();
    leverages = row_forms(gram->within(), inverse, &with_own_worker);
    Sparse identity(gram->width(), gram->width());
    identity.setIdentity();
    const Matrix sums = model.regressors().transposed_times(units.root_weight.matrix());
    Vector means = Vector::Zero(units.count());
    gram->scatter(
        gram->solve(sums(gram->within().columns(), Eigen::indexing::all) / model.total_weight,
                    Vector::Zero(1)),
        means);
    of_firms = row_forms(gram->within(), inverse.sandwich(identity)) -
               model.total_weight * means.array().square();
    with_own_worker -= units.root_weight * means.array();
  }
  for (Index i = 0; i < units.count(); ++i) {
    const double of_others = of_firms[i] - leverages[i];
    const double own_part =
        model.share(i) - square(units.root_weight[i]) / model.class_weights[model.class_of(i)];
    found.tested.col(i) << own_part - 2 * with_own_worker[i] + of_others, of_firms[i],
        with_own_worker[i] - of_others;
    if (units.of(model.worker_of(i)).size() > 1)
      found.inverse_residual[i] = 1 / (1 - model.share(i) - leverages[i]);
  }
  found.tested /= model.total_weight;
}

/// The Johnson-Lindenstrauss approximation. The workers' part of a leverage is known. For random
/// signs z less their workers' means, let a be the firms' fitted values and m the residuals. Then
/// 1 / M_ii is (1 + E a^2 / E m^2) / (1 - that part). The ratio of two means is biased, by twice as
/// much in each half of the probes, which removes that. Returns half the difference between the
/// halves.
Array probe_residual_diagonal(const Collapsed& model, const Probes& probes, Leverages& found) {
  const LeaveOutUnits& units = model.units;
  Eigen::Array4Xd squares = Eigen::Array4Xd::Zero(4, units.count());
  std::vector<std::optional<BatchFit>> fits(kWave);
  Stage stage("leverages", real(probes.batches()));
  const auto solve = [&](Index batch, Index slot) {
    fits[slot].emplace(
        model, [bits = probes.batch(batch, units.count())](Index i) { return signs_of(bits[i]); });
    stage.advance(1);
  };
  in_waves(probes.batches(), solve, [&](Index slots) {
    parallel_pieces({0, length(model.stretches())}, kStretchesInTask, [&](Range some) {
      BatchFit::Parts parts;
      for (Index at = some.begin; at < some.end; ++at) {
        const Stretch& stretch = model.stretches()[at];
        auto sums = squares.middleCols(stretch.rows.begin, stretch.rows.size());
        for (Index slot = 0; slot < slots; ++slot) {
          fits[slot]->read(stretch, parts);
          model.project(stretch, 1, -1, parts.firm);
          sums.row(2 * (slot % 2)) += parts.firm.colwise().squaredNorm().array();
          sums.row(2 * (slot % 2) + 1) +=
              (parts.given - parts.fitted).colwise().squaredNorm().array();
        }
      }
    });
  });
  Array noise = Array::Zero(units.count());
  for (Index i = 0; i < units.count(); ++i) {
    if (units.of(model.worker_of(i)).size() == 1) continue;
    const auto sums = squares.col(i);
    const double first = sums[0] / sums[1];
    const double second = sums[2] / sums[3];
    const double ratio = 2 * (sums[0] + sums[2]) / (sums[1] + sums[3]) - (first + second) / 2;
    found.inverse_residual[i] = (1 + std::max(ratio, 0.0)) / (1 - model.share(i));
    noise[i] = (first - second) / 2 / (1 - model.share(i));
  }
  return noise;
}

/// A is R'R for the variances and sym(R_w' R_f) for the covariance, where R takes effects to their
/// centred, weighted values in the units. So B_ii is the mean of products of X S^- R'z.
void probe_tested_diagonals(const Collapsed& model, const Probes& probes, Leverages& found) {
  const LeaveOutUnits& units = model.units;
  struct Batch {
    std::vector<std::uint16_t> bits;
    Matrix means, by_workers, by_firms;
  };
  std::vector<Batch> batches(kWave);
  const auto set_signs = [&](const Batch& batch, const Stretch& stretch, Bundle& z) {
    z = Chunk{{}, stretch.rows}.signs(batch.bits);
  };
  Stage stage("the bias of the plug-in", real(probes.batches()));
  const auto solve = [&](Index index, Index slot) {
    Batch& batch = batches[slot] = {probes.batch(index, units.count()),
                                    Matrix::Zero(simd::kBundleWidth, units.classes),
                                    model.zero_sums(), model.zero_sums()};
    Bundle z;
    for (const Stretch& stretch : model.stretches()) {
      set_signs(batch, stretch, z);
      model.add_class_means(stretch, z, batch.means);
    }
    for (const Stretch& stretch : model.stretches()) {
      set_signs(batch, stretch, z);
      model.subtract_class_means(stretch, batch.means, z);
      model.add_sums(stretch, z, batch.by_firms);
      model.project(stretch, 0, -1, z);
      model.add_sums(stretch, z, batch.by_workers);
    }
    batch.by_workers = model.solve(batch.by_workers);
    batch.by_firms = model.solve(batch.by_firms);
    stage.advance(1);
  };

  const Index count = probes.batches() * simd::kBundleWidth;
  Matrix biases = Matrix::Zero(count, kForms);  // by each probe alone
  Index done = 0;
  in_waves(probes.batches(), solve, [&](Index slots) {
    const Range all{0, length(model.stretches())};
    std::vector<Matrix> parts(all.piece_count(kStretchesInTask),
                              Matrix::Zero(slots * simd::kBundleWidth, kForms));
    parallel_for(length(parts), [&](Index task) {
      Bundle a, f, scratch;
      const Range some = all.piece(task, kStretchesInTask);
      for (Index index = some.begin * slots; index < some.end * slots; ++index) {
        const Stretch& stretch = model.stretches()[index / slots];
        const Index slot = index % slots;
        set_signs(batches[slot], stretch, a);
        model.subtract_class_means(stretch, batches[slot].means, a);
        model.set_fit(stretch, batches[slot].by_workers, a, scratch);
        model.set_firm_part(stretch, batches[slot].by_firms, f);
        model.project(stretch, 1, -1, f);
        for (Index at = 0; at < a.cols(); ++at) {
          const Index i = stretch.rows.begin + at;
          const ByForm products{a.col(at).cwiseAbs2(), f.col(at).cwiseAbs2(),
                                a.col(at).cwiseProduct(f.col(at))};
          for (int form = 0; form < kForms; ++form) {
            found.tested(form, i) += products[form].sum() / (model.total_weight * real(count));
            BundleColumn::Map(&parts[task](slot * simd::kBundleWidth, form)) +=
                found.variances[i] / model.total_weight * products[form];
          }
        }
      }
    });
    for (const Matrix& part : parts) biases.middleRows(done, part.rows()) += part;
    done += slots * simd::kBundleWidth;
  });
  biases.rowwise() -= Eigen::RowVector3d(biases.colwise().mean());
  found.probing = biases.transpose().lazyProduct(biases) / real(count * (count - 1));
}

}  // namespace

Leverages find_leverages(const Collapsed& model, const Array& residuals, Index probes,
                         std::uint64_t seed) {
  const LeaveOutUnits& units = model.units;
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
