#pragma once

#include <utility>

#include "runtime/archive.hpp"
#include "runtime/parallel.hpp"
#include "simd/kernels.hpp"

namespace lotest::detail {

/// A sparse matrix as the kernels read it, one line after another.
struct SparseLines {
  Indices starts{0};
  ShortIndices indices;
  std::vector<double> values;

  Index count() const { return length(starts) - 1; }
  Range line(Index at) const { return {starts[at], starts[at + 1]}; }
  void add(Index index, double value) {
    indices.push_back(shortened(index));
    values.push_back(value);
  }
  void end_line() { starts.push_back(length(indices)); }
  void append(const SparseLines& more) {
    for (Index at = 1; at <= more.count(); ++at)
      starts.push_back(length(indices) + more.starts[at]);
    indices.insert(indices.end(), more.indices.begin(), more.indices.end());
    values.insert(values.end(), more.values.begin(), more.values.end());
  }
  /// The parts, one after another. Each is let go once it is copied.
  static SparseLines joined(std::vector<SparseLines>& parts) {
    SparseLines all;
    std::size_t entries = 0;
    for (const SparseLines& part : parts) entries += part.values.size();
    all.indices.reserve(entries);
    all.values.reserve(entries);
    for (SparseLines& part : parts) all.append(std::exchange(part, {}));
    return all;
  }

  /// With a line for each of `width` indices.
  SparseLines transposed(Index width) const {
    SparseLines other{Indices(width + 1), ShortIndices(indices.size()), values};
    for (const Index index : indices) ++other.starts[index];
    // Each start begins at its line's end, and moves back as the line is filled from the right.
    std::partial_sum(other.starts.begin(), other.starts.end(), other.starts.begin());
    for (Index own = count() - 1; own >= 0; --own) {
      for (Index at = starts[own + 1] - 1; at >= starts[own]; --at) {
        const Index place = --other.starts[indices[at]];
        other.indices[place] = shortened(own);
        other.values[place] = values[at];
      }
    }
    return other;
  }

  simd::Lines view() const { return view({0, count()}); }
  simd::Lines view(Range some) const {
    return {some.size(), starts.data() + some.begin, indices.data(), values.data()};
  }
  void save(Writer& out) const { out.write(starts, indices, values); }
  void load(Reader& in) { in.read(starts, indices, values); }
};

}  // namespace lotest::detail
