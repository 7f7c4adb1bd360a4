#include "span/within.hpp"

#include "linalg/sparse.hpp"
#include "runtime/memory.hpp"
#include "sample/connected_sets.hpp"

namespace lotest::detail {
namespace {

/// A table's columns lie far apart, so a bundle asks for one some rows before it needs it.
template <int kCount>
void prefetch(const Matrix& table, const ShortIndices& features, const ShortIndices& codes,
              Index row) {
  if constexpr (kCount == simd::kBundleWidth) {
    const double* column = &table(0, features[codes[std::min(row + 8, length(codes) - 1)] + 1]);
    __builtin_prefetch(column);
    __builtin_prefetch(column + kCount - 1);
  }
}

}  // namespace

Within::Within(std::shared_ptr<const GroupTerm> groups, const Regressors& regressors,
               const Layout& layout, bool with_dense)
    : groups_(std::move(groups)),
      dense_(with_dense ? regressors.dense : std::make_shared<const Matrix>()),
      scales_(Array::Ones(layout.width + dense_->cols())) {
  const auto add_feature = [&](Index column) {
    columns_.push_back(shortened(column));
    return shortened(length(columns_) - 1);
  };
  for (const Layout::Factor& chosen : layout.others) {
    const FactorColumns& given = *chosen.columns;
    ShortIndices features(given.levels() + 1, shortened(width()));
    for (Index level = 0; level < given.levels(); ++level) {
      if (!chosen.is_needed[level]) continue;
      features[level + 1] = add_feature(given.columns[level]);
      scales_[features[level + 1]] = given.scales[level];
    }
    factors_.push_back({given.codes, given.values, std::move(features), {}, given.has_slope});
  }
  Indices sparse_columns;
  for (Index j = 0; j < regressors.cols(); ++j) {
    if (regressors.sparse.col(j).nonZeros() == 0) continue;
    sparse_columns.push_back(j);
    sparse_features_.push_back(add_feature(j));
  }
  if (!sparse_columns.empty()) sparse_ = select_columns(regressors.sparse, sparse_columns);
  for (Index j = 0; j < dense_->cols(); ++j)
    dense_features_.push_back(add_feature(regressors.dense_columns[j]));
  find_varying_groups();
}

Within::Within(std::shared_ptr<const GroupTerm> groups, Reader& in) : groups_(std::move(groups)) {
  factors_.resize(in.next<Index>());
  for (Factor& factor : factors_) {
    factor.codes = std::make_shared<const ShortIndices>(in.next<ShortIndices>());
    factor.values = RowScale(in.next<Vector>());
    in.read(factor.features, factor.has_slope);
  }
  dense_ = std::make_shared<const Matrix>(in.next<Matrix>());
  in.read(sparse_, sparse_features_, dense_features_, columns_, scales_);
  find_varying_groups();
}

void Within::save(Writer& out) const {
  out.write(length(factors_));
  for (const Factor& factor : factors_) {
    out.write(*factor.codes);
    factor.values.save(out);
    out.write(factor.features, factor.has_slope);
  }
  out.write(*dense_, sparse_, sparse_features_, dense_features_, columns_, scales_);
}

void Within::find_varying_groups() {
  parallel_for(length(factors_), [&](Index at) {
    Factor& factor = factors_[at];
    factor.varies = factor.has_slope || groups_->has_slope()
                        ? std::vector<bool>(groups_->width(), true)
                        : find_movers(groups_->codes(), groups_->width(), *factor.codes);
  });
}

Array Within::gains() const {
  Array gains = Array::Ones(width());
  gains(dense_features_) = scales_(dense_features_);
  return gains;
}

Matrix Within::normalise_dense() {
  Matrix rows = gather(*dense_).transpose();
  for (Index j = 0; j < rows.rows(); ++j) {
    const Index feature = dense_features_[j];
    scales_[feature] = 1 / std::sqrt(std::max(rows(j, feature), 1e-300));
    rows.row(j) *= scales_[feature];
    rows.col(feature) *= scales_[feature];
  }
  return rows;
}

void Within::keep(const Indices& features) {
  ShortIndices number = positions_of(features, width() + 1);
  std::replace(number.begin(), number.end(), -1, shortened(length(features)));
  const auto renumber = [&](ShortIndices& list) {
    for (std::int32_t& feature : list) feature = number[feature];
  };
  for (Factor& factor : factors_) renumber(factor.features);
  renumber(sparse_features_);
  renumber(dense_features_);
  ShortIndices columns;
  for (const Index feature : features) columns.push_back(columns_[feature]);
  columns_ = std::move(columns);
  scales_ = Array(scales_(features));
  means_ = {};
}

template <int kCount>
void Within::add_sums(Range rows, const Lanes<kCount>& block, Matrix& table) const {
  Eigen::Map<Lanes<kCount>> sums(table.data(), kCount, table.cols());
  for (const Factor& factor : factors_) {
    for (Index row = rows.begin; row < rows.end; ++row) {
      prefetch<kCount>(table, factor.features, *factor.codes, row);
      sums.col(factor.features[(*factor.codes)[row] + 1]) +=
          factor.values[row] * block.col(row - rows.begin);
    }
  }
  for (Index row = rows.begin; !sparse_features_.empty() && row < rows.end; ++row) {
    for (SparseRows::InnerIterator entry(sparse_, row); entry; ++entry)
      sums.col(sparse_features_[entry.col()]) += entry.value() * block.col(row - rows.begin);
  }
  for (Index j = 0; j < length(dense_features_); ++j)
    sums.col(dense_features_[j]).noalias() +=
        block * dense_->col(j).segment(rows.begin, rows.size());
}

template <int kCount>
void Within::set_images(Range rows, const Matrix& table, Lanes<kCount>& block) const {
  const Eigen::Map<const Lanes<kCount>> effects(table.data(), kCount, table.cols());
  block.setZero(kCount, rows.size());
  for (const Factor& factor : factors_) {
    for (Index row = rows.begin; row < rows.end; ++row) {
      prefetch<kCount>(table, factor.features, *factor.codes, row);
      block.col(row - rows.begin) +=
          factor.values[row] * effects.col(factor.features[(*factor.codes)[row] + 1]);
    }
  }
  for (Index row = rows.begin; !sparse_features_.empty() && row < rows.end; ++row) {
    for (SparseRows::InnerIterator entry(sparse_, row); entry; ++entry)
      block.col(row - rows.begin) += entry.value() * effects.col(sparse_features_[entry.col()]);
  }
  for (Index j = 0; j < length(dense_features_); ++j) {
    const Eigen::Matrix<double, kCount, 1> slopes = effects.col(dense_features_[j]);
    const double* values = &(*dense_)(rows.begin, j);
    for (Index at = 0; at < rows.size(); ++at) block.col(at) += values[at] * slopes;
  }
}

template void Within::add_sums(Range, const Lanes<simd::kBundleWidth>&, Matrix&) const;
template void Within::set_images(Range, const Matrix&, Lanes<simd::kBundleWidth>&) const;

// Each part has a table of its own, so their number depends on sizes alone, and not on threads.
Index Within::part_count(Index vectors, Index row_count) const {
  const Index wanted = row_count / std::max<Index>(4 * width(), 32'768) / ((vectors + 3) / 4);
  return std::clamp<Index>(wanted / 2 * 2, 1, 8);
}

template <class Work>
void Within::for_each_task(Index vectors, Range stretches, Index parts, const Work& work) const {
  // A stretch is held whole for each vector, so a very long one takes them singly.
  const Index lanes = groups_->longest_stretch() > (Index{1} << 21) ? 1 : 4;
  const Range all{0, vectors};
  parallel_for(all.piece_count(lanes) * parts, [&](Index task) {
    const Range some = all.piece(task / parts, lanes);
    const Index part = task % parts;
    const Range own = stretches.piece(part, stretches.piece_count(parts));
    if (own.size() <= 0) return;
    if (some.size() == 1) work(std::integral_constant<int, 1>(), some, own, part);
    if (some.size() == 2) work(std::integral_constant<int, 2>(), some, own, part);
    if (some.size() == 3) work(std::integral_constant<int, 3>(), some, own, part);
    if (some.size() == 4) work(std::integral_constant<int, 4>(), some, own, part);
  });
}

// Z'x - U'D'x would cancel, so x loses its group means first.
Matrix Within::gather(const ConstMatrixRef& block) const {
  if (block.cols() == 0) return Matrix(width(), 0);
  const std::vector<Stretch>& stretches = groups_->stretches();
  std::vector<Matrix> parts(std::min(part_count(block.cols(), rows()), length(stretches)));
  for (Matrix& part : parts) part = large_zeros(width(), block.cols());
  const auto work = [&](auto lanes, Range vectors, Range some, Index part) {
    Matrix table = large_zeros(lanes, width() + 1);
    Lanes<lanes> own;
    for (Index at = some.begin; at < some.end; ++at) {
      const Range rows = stretches[at].rows;
      own = block.block(rows.begin, vectors.begin, rows.size(), lanes).transpose();
      groups_->project(stretches[at], 1, -1, own);
      add_sums(rows, own, table);
    }
    parts[part].middleCols(vectors.begin, lanes) =
        scales_.matrix().asDiagonal() * table.leftCols(width()).transpose();
  };
  for_each_task(block.cols(), {0, length(stretches)}, length(parts), work);
  for (Index part = 1; part < length(parts); ++part) parts[0] += parts[part];
  return std::move(parts[0]);
}

void Within::scatter(const Matrix& coefficients, Range rows, MatrixRef out) const {
  if (out.size() == 0) return;
  const std::vector<Stretch>& stretches = groups_->stretches();
  const auto stretch_of = [&](Index row) {
    return std::partition_point(stretches.begin(), stretches.end(),
                                [&](const Stretch& own) { return own.rows.end <= row; }) -
           stretches.begin();
  };
  const auto work = [&](auto lanes, Range vectors, Range some, Index /*part*/) {
    Matrix table = large_matrix(lanes, width() + 1);
    table.leftCols(width()) =
        coefficients.middleCols(vectors.begin, lanes).transpose() * scales_.matrix().asDiagonal();
    table.col(width()).setZero();
    Lanes<lanes> own;
    for (Index at = some.begin; at < some.end; ++at) {
      const Range whole = stretches[at].rows;
      set_images(whole, table, own);
      groups_->project(stretches[at], 1, -1, own);
      for (Index row = std::max(whole.begin, rows.begin); row < std::min(whole.end, rows.end);
           ++row) {
        for (Index j = 0; j < lanes; ++j)
          out(row - rows.begin, vectors.begin + j) += own(j, row - whole.begin);
      }
    }
  };
  for_each_task(out.cols(), {stretch_of(rows.begin), stretch_of(rows.end - 1) + 1},
                part_count(out.cols(), rows.size()), work);
}

const SparseVector& Within::read_means(Index group, SparseSum& sum, bool with_dense) const {
  const Partition& members = groups_->members();
  for (Index place = members.places(group).begin; place < members.places(group).end; ++place) {
    const Index row = members.row_at(place);
    const double weight = groups_->value(row);
    for_each_entry(
        row, [&](Index feature, double value) { sum.add(feature, weight * value); }, with_dense);
  }
  return sum.take();
}

void Within::append_row(Index row, Index first, SparseVector& entries) const {
  const SparseLines& means = means_.get([&] {
    const Partition& members = groups_->members();
    std::vector<SparseLines> runs(members.run_count());
    parallel_for(length(runs), [&](Index run) {
      SparseSum sum(width());
      for (Index group = members.run(run).begin; group < members.run(run).end; ++group) {
        for (const auto& [feature, value] : read_means(group, sum)) runs[run].add(feature, value);
        runs[run].end_line();
      }
    });
    return SparseLines::joined(runs);
  });
  const Index group = groups_->codes()[row];
  if (group < 0) {
    for_each_entry(
        row, [&](Index feature, double value) { entries.emplace_back(first + feature, value); });
    return;
  }
  const Index start = length(entries);
  const Range line = means.line(group);
  const double weight = groups_->value(row);
  for (Index at = line.begin; at < line.end; ++at)
    entries.emplace_back(first + means.indices[at], -weight * means.values[at]);
  const auto features = means.indices.begin() + line.begin;
  for_each_entry(row, [&](Index feature, double value) {
    double& own =
        entries[start + (std::lower_bound(features, features + line.size(), feature) - features)]
            .second;
    own = std::abs(own + value) > 1e-15 * std::abs(value) ? own + value : 0;
  });
  entries.erase(std::remove_if(entries.begin() + start, entries.end(),
                               [](const auto& entry) { return entry.second == 0; }),
                entries.end());
}

}  // namespace lotest::detail
