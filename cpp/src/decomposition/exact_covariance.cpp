#include "decomposition/exact_covariance.hpp"

#include <optional>

#include "linalg/sparse.hpp"
#include "plan/plan.hpp"

namespace lotest::detail {
namespace {

constexpr Index kAtomsInTask = 4096;

/// F_g'x_g, with a column for each cluster.
Sparse sums_by_cluster(const ReducedFit& fit, const Vector& x) {
  const SparseLines& f = fit.lines();
  const BlockLayout& layout = fit.layout();
  Sparse sums(fit.width(), layout.count());
  auto* starts = sums.outerIndexPtr();
  for (Index g = 0; g < layout.count(); ++g) {
    const Range own = layout.coordinates(g);
    starts[g + 1] = shortened(starts[g] + (own.size() == 0 ? 0 : f.line(own.begin).size()));
  }
  sums.resizeNonZeros(starts[layout.count()]);
  sums.coeffs().setZero();
  layout.for_each_chunk([&](const Chunk& chunk) {
    for (Index g = chunk.clusters.begin; g < chunk.clusters.end; ++g) {
      for (Index i = layout.coordinates(g).begin; i < layout.coordinates(g).end; ++i) {
        for (Index at = 0; at < f.line(i).size(); ++at) {
          sums.innerIndexPtr()[starts[g] + at] = f.indices[f.starts[i] + at];
          sums.valuePtr()[starts[g] + at] += f.values[f.starts[i] + at] * x[i];
        }
      }
    }
  });
  return sums;
}

}  // namespace

Sparse leave_out_middle(const ReducedFit& fit) {
  const Sparse of_residuals = sums_by_cluster(fit, fit.left_out).transpose();
  return sparse_product(sums_by_cluster(fit, fit.outcome), of_residuals);
}

ExactCovariance::ExactCovariance(const Span& span, const ReducedFit& fit, const Targets& targets,
                                 Sparse middle, const Stayers* stayers)
    : fit_(fit),
      targets_(targets),
      border_(fit.width() - fit.gram().end),
      assumed_(Vector::Zero(fit.groups())) {
  if (const GramTerm* gram = span.gram().get())
    border_ += covariance_border(gram->width(), gram->within().small_width());
  if (stayers != nullptr) {
    // A stayer's coordinate is its group's feature alone.
    for (const Stayers::Member& own : stayers->members) assumed_[own.group] = own.variance;
  }
  middle_.swap(middle);
  // Only the groups' columns are read as columns.
  const Index rest = fit.width() - fit.groups();
  inner_ = middle_.bottomRightCorner(rest, rest);
  transposed_ = middle_.topRows(fit.groups()).transpose();
  middle_.conservativeResize(fit.width(), fit.groups());
  middle_.resizeNonZeros(middle_.outerIndexPtr()[fit.groups()]);
  for (Sparse* own : {&inner_, &transposed_, &middle_}) own->data().squeeze();
  release_free_memory(fit.layout().dimension());
}

void ExactCovariance::features_of(Index atom, Indices& features) const {
  features.clear();
  for (const SparseLines& effect : targets_.effects) {
    for (Index at = effect.starts[atom]; at < effect.starts[atom + 1]; ++at) {
      const Index feature = effect.indices[at];
      if (feature >= fit_.groups()) {
        features.push_back(feature);
        continue;
      }
      for (const Sparse* side : {&middle_, &transposed_}) {
        for (Sparse::InnerIterator entry(*side, feature); entry; ++entry) {
          if (entry.row() >= fit_.groups()) features.push_back(entry.row());
        }
      }
    }
  }
  std::sort(features.begin(), features.end());
  features.erase(std::unique(features.begin(), features.end()), features.end());
}

Cliques ExactCovariance::cliques() const {
  return [this](const auto& add) {
    parallel_pieces({0, targets_.effects.front().count()}, kAtomsInTask, [&](Range atoms) {
      Indices features;
      for (Index atom = atoms.begin; atom < atoms.end; ++atom) {
        features_of(atom, features);
        features.erase(std::lower_bound(features.begin(), features.end(), fit_.gram().end),
                       features.end());
        for (Index& feature : features) feature -= fit_.groups();
        add(features);
      }
    });
  };
}

Matrix ExactCovariance::times_inverse(Matrix rows) const {
  auto own = rows.leftCols(fit_.gram().size());
  if (own.size() > 0) own = fit_.inverse()->solve(own, Vector::Zero(own.rows()), 0);
  return rows;
}

Matrix ExactCovariance::border_rows(const Sparse& middle) const {
  const Index width = fit_.width() - fit_.groups();
  Matrix units = Matrix::Zero(border_, width);
  if (border_ == 0) return units;
  units.rightCols(border_).setIdentity();
  return times_inverse(times_inverse(std::move(units)) * middle);
}

// With l = (a, x) on the groups and on the other features, and r = (b, z):
// l V r' = a O b' + (a O) H z' + x H (O b') + x V z'.
Matrix ExactCovariance::by_atom(const std::vector<std::pair<Index, Index>>& pairs) const {
  const Index groups = fit_.groups(), gram = fit_.gram().size();
  const Index first_border = fit_.width() - groups - border_;
  const SelectedInverse* inverse = gram == 0 ? nullptr : &fit_.inverse()->entries();
  const Matrix of_rows = border_rows(inner_), of_columns = border_rows(inner_.transpose());
  std::optional<SelectedEntries> sandwich;
  if (first_border > 0 && inverse != nullptr) {
    const Sparse both = Sparse(inner_ + Sparse(inner_.transpose())).topLeftCorner(gram, gram);
    sandwich = inverse->sandwich(Sparse(0.5 * both.triangularView<Eigen::Lower>()));
  }

  release_free_memory(fit_.layout().dimension());
  const Index count = length(targets_.effects);
  Matrix found = large_matrix(length(pairs), targets_.effects.front().count());
  parallel_pieces({0, found.cols()}, kAtomsInTask, [&](Range atoms) {
    Indices features, previous{-1}, own;
    Matrix h, v, x, by_rows, by_columns, left;
    for (Index atom = atoms.begin; atom < atoms.end; ++atom) {
      features_of(atom, features);
      const Index size = length(features);
      if (features != previous) {
        own.clear();
        for (const Index feature : features) {
          if (feature < fit_.gram().end) own.push_back(feature - groups);
        }
        h.setIdentity(size, size);
        v.resize(size, size);
        if (inverse != nullptr) inverse->read(own, h.topLeftCorner(length(own), length(own)));
        if (sandwich) sandwich->read(own, v.topLeftCorner(length(own), length(own)));
        for (Index b = 0; b < size; ++b) {
          const Index row = features[b] - groups - first_border;
          for (Index a = 0; a < size && row >= 0; ++a) {
            v(b, a) = of_rows(row, features[a] - groups);
            v(a, b) = of_columns(row, features[a] - groups);
          }
        }
        previous = features;
      }

      const auto slot = [&](Index feature) {
        return std::lower_bound(features.begin(), features.end(), feature) - features.begin();
      };
      for (Matrix* each : {&x, &by_rows, &by_columns}) each->setZero(size, count);
      for (Index e = 0; e < count; ++e) {
        const SparseLines& effect = targets_.effects[e];
        for (Index at = effect.starts[atom]; at < effect.starts[atom + 1]; ++at) {
          const Index feature = effect.indices[at];
          if (feature >= groups) {
            x(slot(feature), e) = effect.values[at];
            continue;
          }
          for (const auto& [side, sums] :
               {std::pair(&transposed_, &by_rows), std::pair(&middle_, &by_columns)}) {
            for (Sparse::InnerIterator entry(*side, feature); entry; ++entry) {
              if (entry.row() >= groups)
                (*sums)(slot(entry.row()), e) += effect.values[at] * entry.value();
            }
          }
        }
      }
      left.noalias() = h.lazyProduct(by_rows) + v.transpose().lazyProduct(x);
      by_rows.noalias() = h.lazyProduct(by_columns);

      for (Index p = 0; p < length(pairs); ++p) {
        const auto [a, b] = pairs[p];
        double sum = left.col(a).dot(x.col(b)) + x.col(a).dot(by_rows.col(b));
        const SparseLines &l = targets_.effects[a], &r = targets_.effects[b];
        for (Index i = l.starts[atom]; i < l.starts[atom + 1] && l.indices[i] < groups; ++i) {
          for (Index j = r.starts[atom]; j < r.starts[atom + 1] && r.indices[j] < groups; ++j)
            sum += l.values[i] * r.values[j] *
                   (middle_.coeff(l.indices[i], r.indices[j]) +
                    (l.indices[i] == r.indices[j] ? assumed_[l.indices[i]] : 0));
        }
        found(p, atom) = sum;
      }
    }
  });
  return found;
}

}  // namespace lotest::detail
