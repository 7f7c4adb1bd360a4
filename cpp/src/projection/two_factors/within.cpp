#include "projection/two_factors/within.hpp"

#include "runtime/memory.hpp"
#include "runtime/random.hpp"

namespace lotest::detail {

ControlColumns::ControlColumns(const CodedData& data, Index workers, Index firms)
    : columns(index_range(0, data.X.cols())) {
  for (Index at = 0; at < length(data.factors); ++at) {
    if (at == workers || at == firms) continue;
    const ShortIndices& codes = data.factors[at].codes;
    const Index skipped = std::find(codes.begin(), codes.end(), -1) == codes.end() ? 1 : 0;
    dummies.push_back({at, skipped, count()});
    for (Index level = skipped; level < data.factors[at].levels; ++level)
      columns.push_back(data.first_column(at) + level);
  }
  scales.setOnes(count());
}

Within::Within(const CodedData& data, const ControlColumns& controls, const Matches& matches,
               Index probes)
    : data_(data),
      controls_(controls),
      matches_(matches),
      means_(large_zeros(controls.count() + 1 + probes, length(matches.sizes))) {
  // Each task reads every code, but only its own workers' rows.
  const Range workers{0, means_.cols()};
  parallel_pieces(workers, workers.size() / 4 + 1, [&](Range some) {
    Vector own(width());
    for (Index row = 0; row < data.y.size(); ++row) {
      if (!some.contains(matches.worker_of[row]) || !matches.is_used[row]) continue;
      read_given(row, own.data());
      means_.col(matches.worker_of[row]) += own;
      if (row % 65536 == 0) Run::poll();
    }
    for (Index worker = some.begin; worker < some.end; ++worker)
      means_.col(worker) /= std::max(matches.sizes[worker], 1);
  });
}

void Within::read_given(Index row, double* out) const {
  const Index count = controls_.count();
  for (Index j = 0; j < count; ++j) out[j] = j < data_.X.cols() ? data_.X(row, j) : 0;
  for (const auto& [factor, skipped, first] : controls_.dummies) {
    if (const Index level = data_.factors[factor].codes[row] - skipped; level >= 0)
      out[first + level] = 1;
  }
  out[count] = data_.y[row];
  std::uint64_t bits = mixed_bits(row);                     // the same on each pass over the rows
  for (Index j = count + 1; j < width(); ++j, bits >>= 12)  // with a variance of about one
    out[j] = static_cast<double>(static_cast<int>(bits & 4095) - 2048) * (1.0 / 1182);
}

void Within::read(Index row, double* out) const {
  read_given(row, out);
  const double* means = &means_(0, matches_.worker_of[row]);
  const Index count = controls_.count();
  for (Index j = 0; j < count; ++j) out[j] = (out[j] - means[j]) * controls_.scales[j];
  for (Index j = count; j < width(); ++j) out[j] -= means[j];
}

void Within::for_each_block(Range rows, const Visit& visit) const {
  constexpr Index kRows = 512;
  Matrix block(width(), kRows);
  Indices used;
  for (Index index = 0; index < rows.piece_count(kRows); ++index) {
    const Range some = rows.piece(index, kRows);
    used.clear();
    for (Index row = some.begin; row < some.end; ++row) {
      if (!matches_.is_used[row]) continue;
      read(row, &block(0, length(used)));
      used.push_back(row);
    }
    if (!used.empty()) visit(used, block.leftCols(length(used)));
    Run::poll();
  }
}

}  // namespace lotest::detail
