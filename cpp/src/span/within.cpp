#include "span/within.hpp"

#include "runtime/memory.hpp"
#include "sample/connected_sets.hpp"
#include "simd/dispatch.hpp"
#include "span/slopes.hpp"

namespace lotest::detail {

WithinTransform::WithinTransform(std::shared_ptr<const GroupTerm> groups,
                                 const Regressors& regressors, const Layout& layout,
                                 bool with_dense)
    : groups_(std::move(groups)),
      dense_(with_dense ? regressors.dense : std::make_shared<const Matrix>()) {
  Indices sparse_columns;
  for (Index j = 0; j < regressors.cols(); ++j) {
    if (regressors.sparse.col(j).nonZeros() > 0) sparse_columns.push_back(j);
  }
  const std::vector<GramFactor> others = orthonormal_levels(regressors, layout);
  Index count = length(sparse_columns) + dense_->cols();
  for (const GramFactor& own : others)
    count += std::count(own.is_needed.begin(), own.is_needed.end(), true);
  has_flat_slopes_ = is_nearly_constant(*layout.groups, regressors.root_weights);
  scales_.setOnes(count);
  combinations_.resize(regressors.cols(), count);
  const auto add_feature = [&](Index column, const Sparse* combinations = nullptr,
                               Index level = 0) {
    const Index feature = length(columns_);
    columns_.push_back(shortened(column));
    combinations_.startVec(feature);
    if (combinations == nullptr) {
      combinations_.insertBack(column, feature) = 1;
    } else {
      for (Sparse::InnerIterator entry(*combinations, level); entry; ++entry)
        combinations_.insertBack(entry.row(), feature) = entry.value();
    }
    return shortened(feature);
  };
  for (const auto& [given, is_needed, combinations] : others) {
    const Index first = length(columns_);
    has_flat_slopes_ = has_flat_slopes_ || is_nearly_constant(given, regressors.root_weights);
    ShortIndices features(given.levels() + 1, shortened(width()));
    for (Index level = 0; level < given.levels(); ++level) {
      if (!is_needed[level]) continue;
      features[level + 1] = add_feature(given.columns[level], &combinations, level);
      scales_[features[level + 1]] = given.scales[level];
    }
    factors_.push_back({given.codes,
                        given.values,
                        std::move(features),
                        {},
                        given.has_slope,
                        {first, length(columns_)}});
  }
  SparseLines by_feature{Indices(columns_.size() + 1), {}, {}};
  for (const Index j : sparse_columns) {
    add_feature(j);
    for (Sparse::InnerIterator entry(regressors.sparse, j); entry; ++entry)
      by_feature.add(entry.row(), entry.value());
    by_feature.end_line();
  }
  if (!sparse_columns.empty()) sparse_ = by_feature.transposed(rows());
  for (Index j = 0; j < dense_->cols(); ++j)
    dense_features_.push_back(add_feature(regressors.dense_columns[j]));
  combinations_.finalize();
  prepare();
}

WithinTransform::WithinTransform(std::shared_ptr<const GroupTerm> groups, Reader& in)
    : groups_(std::move(groups)) {
  factors_.resize(in.next<Index>());
  for (Factor& factor : factors_) {
    factor.codes = std::make_shared<const ShortIndices>(in.next<ShortIndices>());
    factor.values = RowScale(in.next<Vector>());
    in.read(factor.features, factor.has_slope, factor.range.begin, factor.range.end);
  }
  dense_ = std::make_shared<const Matrix>(in.next<Matrix>());
  sparse_.load(in);
  in.read(dense_features_, columns_, scales_);
  prepare();
}

void WithinTransform::save(Writer& out) const {
  out.write(length(factors_));
  for (const Factor& factor : factors_) {
    out.write(*factor.codes);
    factor.values.save(out);
    out.write(factor.features, factor.has_slope, factor.range.begin, factor.range.end);
  }
  out.write(*dense_);
  sparse_.save(out);
  out.write(dense_features_, columns_, scales_);
}

void WithinTransform::prepare() {
  for (const Factor& factor : factors_)
    factor_views_.push_back({factor.codes->data(), factor.features.data() + 1, factor.values.data(),
                             length(factor.features)});
  for (Index row = 0; row < sparse_.count(); ++row)
    sparse_rows_.resize(sparse_.starts[row + 1], shortened(row));
  parallel_for(length(factors_), [&](Index at) {
    Factor& factor = factors_[at];
    factor.varies = factor.has_slope || groups_->has_slope()
                        ? std::vector<bool>(groups_->width(), true)
                        : find_movers(groups_->codes(), groups_->width(), *factor.codes);
  });
}

Matrix WithinTransform::normalise_dense() {
  Matrix rows = gather(*dense_).transpose();
  for (Index j = 0; j < rows.rows(); ++j) {
    const Index feature = dense_features_[j];
    scales_[feature] = 1 / std::sqrt(std::max(rows(j, feature), 1e-300));
    stored_values(combinations_, feature) *= scales_[feature];
    rows.row(j) *= scales_[feature];
    rows.col(feature) *= scales_[feature];
  }
  return rows;
}

Index WithinTransform::small_width() const {
  Index large = 0;
  for (Index at = 0; at < length(factors_) && factors_[at].range.size() >= kLargeFactor; ++at)
    large = factors_[at].range.end;
  return width() - large;
}

simd::CodedColumns WithinTransform::view() const {
  return {rows(),
          factor_views_.data(),
          length(factor_views_),
          sparse_rows_.empty() ? nullptr : sparse_.starts.data(),
          sparse_rows_.data(),
          sparse_.indices.data(),
          sparse_.values.data(),
          dense_->data(),
          dense_features_.data(),
          length(dense_features_)};
}

void WithinTransform::add_sums(Range rows, const ConstMatrixRef& block, Matrix& table) const {
  simd::kernels()
      .passes(block.rows())
      .add_sums(view(), rows.begin, rows.end, block.data(), table.data());
}

void WithinTransform::set_images(Range rows, const Matrix& table, MatrixRef block) const {
  simd::kernels()
      .passes(block.rows())
      .set_images(view(), rows.begin, rows.end, table.data(), block.data());
}

// Each part has a table of its own, so their number depends on sizes alone, and not on threads.
Index WithinTransform::part_count(Index vectors, Index row_count) const {
  const Index wanted = row_count / std::max<Index>(4 * width(), 32'768) / ((vectors + 3) / 4);
  return std::clamp<Index>(wanted / 2 * 2, 1, 8);
}

void WithinTransform::for_each_task(
    Index vectors, Range stretches, Index parts,
    const std::function<void(const simd::PassKernels&, Range, Range, Index)>& work) const {
  // A pass holds a whole stretch for each vector, so a very long one takes them singly.
  const Index lanes = groups_->longest_stretch() > (Index{1} << 21) ? 1 : 4;
  const Range all{0, vectors};
  parallel_for(all.piece_count(lanes) * parts, [&](Index task) {
    const Range some = all.piece(task / parts, lanes);
    const Index part = task % parts;
    const Range share = stretches.piece(part, stretches.piece_count(parts));
    if (share.size() > 0) work(simd::kernels().passes(some.size()), some, share, part);
  });
}

// Z'x - U'D'x would cancel, so x loses its group means first.
Matrix WithinTransform::gather(const ConstMatrixRef& block) const {
  if (block.cols() == 0) return Matrix(width(), 0);
  const std::vector<Stretch>& stretches = groups_->stretches();
  std::vector<Matrix> parts(std::min(part_count(block.cols(), rows()), length(stretches)));
  for (Matrix& part : parts) part = large_zeros(width(), block.cols());
  const auto work = [&](const simd::PassKernels& kernels, Range vectors, Range some, Index part) {
    Matrix table = large_zeros(kernels.width, width() + 1);
    Matrix room = large_matrix(kernels.width, groups_->longest_stretch());
    for (Index at = some.begin; at < some.end; ++at) {
      const Range rows = stretches[at].rows;
      auto demeaned = room.leftCols(rows.size());
      kernels.read_columns(block.col(vectors.begin).data() + rows.begin, block.outerStride(),
                           vectors.size(), rows.size(), demeaned.data());
      groups_->project(stretches[at], 1, -1, demeaned);
      add_sums(rows, demeaned, table);
    }
    parts[part].middleCols(vectors.begin, vectors.size()) =
        scales_.matrix().asDiagonal() * table.topLeftCorner(vectors.size(), width()).transpose();
  };
  for_each_task(block.cols(), {0, length(stretches)}, length(parts), work);
  for (Index part = 1; part < length(parts); ++part) parts[0] += parts[part];
  return std::move(parts[0]);
}

void WithinTransform::scatter(const Matrix& coefficients, Range rows, MatrixRef out) const {
  if (out.size() == 0) return;
  const std::vector<Stretch>& stretches = groups_->stretches();
  const auto stretch_of = [&](Index row) {
    return std::partition_point(stretches.begin(), stretches.end(),
                                [&](const Stretch& stretch) { return stretch.rows.end <= row; }) -
           stretches.begin();
  };
  const auto work = [&](const simd::PassKernels& kernels, Range vectors, Range some,
                        Index /*part*/) {
    Matrix table = large_matrix(kernels.width, width() + 1);
    kernels.read_columns(coefficients.col(vectors.begin).data(), width(), vectors.size(), width(),
                         table.data());
    table.leftCols(width()).array().rowwise() *= scales_.transpose();
    table.col(width()).setZero();
    Matrix room = large_matrix(kernels.width, groups_->longest_stretch());
    for (Index at = some.begin; at < some.end; ++at) {
      const Range whole = stretches[at].rows;
      auto images = room.leftCols(whole.size());
      set_images(whole, table, images);
      groups_->project(stretches[at], 1, -1, images);
      const Range wanted{std::max(whole.begin, rows.begin), std::min(whole.end, rows.end)};
      kernels.add_to_columns(&images(0, wanted.begin - whole.begin), wanted.size(), vectors.size(),
                             out.outerStride(), &out(wanted.begin - rows.begin, vectors.begin));
    }
  };
  for_each_task(out.cols(), {stretch_of(rows.begin), stretch_of(rows.end - 1) + 1},
                part_count(out.cols(), rows.size()), work);
}

template <class Visit>
void WithinTransform::for_each_entry(Index row, Index count, const Visit& visit) const {
  const double* scales = scales_.data();
  const Index group = groups_->codes()[row];
  const auto offer = [&](Index feature, double value) {
    if (feature < count) visit(feature, value * scales[feature]);
  };
  for (const Factor& factor : factors_) {
    if (factor.range.begin >= count) return;
    if (group < 0 || factor.varies[group])
      offer(factor.features[(*factor.codes)[row] + 1], factor.values[row]);
  }
  if (!sparse_rows_.empty()) {
    for (Index at = sparse_.starts[row]; at < sparse_.starts[row + 1]; ++at)
      offer(sparse_.indices[at], sparse_.values[at]);
  }
  for (Index j = 0; j < length(dense_features_) && dense_features_[j] < count; ++j)
    offer(dense_features_[j], (*dense_)(row, j));
}

bool WithinTransform::varies_before(Index count, Index group) const {
  for (const Factor& factor : factors_) {
    if (factor.range.begin < count && factor.varies[group]) return true;
  }
  return factors_.empty() || factors_.back().range.end < count;
}

void WithinTransform::append_given_row(Index row, Index first, Index count,
                                       SparseVector& entries) const {
  for_each_entry(row, count, [&](Index feature, double value) {
    entries.emplace_back(first + feature, value);
  });
}

const SparseVector& WithinTransform::read_means(Index group, SparseSum& sum) const {
  const Partition& members = groups_->members();
  for (Index place = members.places(group).begin; place < members.places(group).end; ++place) {
    const Index row = members.row_at(place);
    const double weight = groups_->value(row);
    for_each_entry(row, width(),
                   [&](Index feature, double value) { sum.add(feature, weight * value); });
  }
  return sum.take();
}

void WithinTransform::append_row(Index row, Index first, SparseVector& entries) const {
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
  if (group < 0) return append_given_row(row, first, width(), entries);
  const Index start = length(entries);
  const Range line = means.line(group);
  const double weight = groups_->value(row);
  for (Index at = line.begin; at < line.end; ++at)
    entries.emplace_back(first + means.indices[at], -weight * means.values[at]);
  const auto features = means.indices.begin() + line.begin;
  for_each_entry(row, width(), [&](Index feature, double value) {
    double& demeaned =
        entries[start + (std::lower_bound(features, features + line.size(), feature) - features)]
            .second;
    demeaned = std::abs(demeaned + value) > 1e-15 * std::abs(value) ? demeaned + value : 0;
  });
  entries.erase(std::remove_if(entries.begin() + start, entries.end(),
                               [](const auto& entry) { return entry.second == 0; }),
                entries.end());
}

}  // namespace lotest::detail
