#pragma once

#include <stdexcept>
#include <string>
#include <string_view>

#include "runtime/types.hpp"

// Raw bytes, for sending work to another process that runs the same build. Never for storage.
namespace lotest::detail {

class Writer {
 public:
  template <class... Values>
  void write(const Values&... values) {
    (put(values), ...);
  }
  std::string_view written() const { return bytes_; }
  std::string bytes() && { return std::move(bytes_); }

 private:
  template <class Value>
  void put_all(const Value* values, Index count) {
    if (count > 0) bytes_.append(reinterpret_cast<const char*>(values), count * sizeof(Value));
  }
  template <class Value, std::enable_if_t<std::is_arithmetic_v<Value>, int> = 0>
  void put(Value value) {
    put_all(&value, 1);
  }
  template <class Value, class Allocator>
  void put(const std::vector<Value, Allocator>& values) {
    put(length(values));
    put_all(values.data(), length(values));
  }
  template <class Dense>
  void put(const Eigen::DenseBase<Dense>& matrix) {
    static_assert(!Dense::IsRowMajor && Dense::InnerStrideAtCompileTime == 1);
    write(matrix.rows(), matrix.cols());
    for (Index j = 0; j < matrix.cols(); ++j) put_all(matrix.col(j).data(), matrix.rows());
  }
  template <int kOrder>
  void put(const Eigen::SparseMatrix<double, kOrder, std::int32_t>& compressed) {
    if (!compressed.isCompressed()) throw std::logic_error("only a compressed matrix is written");
    write(compressed.rows(), compressed.cols(), compressed.nonZeros());
    put_all(compressed.outerIndexPtr(), compressed.outerSize() + 1);
    put_all(compressed.innerIndexPtr(), compressed.nonZeros());
    put_all(compressed.valuePtr(), compressed.nonZeros());
  }

  std::string bytes_;
};

class Reader {
 public:
  explicit Reader(std::string_view bytes) : rest_(bytes) {}

  template <class... Values>
  void read(Values&... values) {
    (get(values), ...);
  }
  template <class Value>
  Value next() {
    Value value;
    get(value);
    return value;
  }

 private:
  /// Comes before any memory is taken for that many values.
  template <class Value>
  void expect(Index rows, Index cols = 1) const {
    const auto max_count = static_cast<Index>(rest_.size() / sizeof(Value));
    if (rows < 0 || cols < 0 || (cols > 0 && rows > max_count / cols))
      throw std::runtime_error("a job arrived cut short");
  }
  template <class Value>
  void get_all(Value* values, Index count) {
    expect<Value>(count);
    const std::size_t size = count * sizeof(Value);
    if (count > 0) rest_.copy(reinterpret_cast<char*>(values), size);
    rest_.remove_prefix(size);
  }
  template <class Value, std::enable_if_t<std::is_arithmetic_v<Value>, int> = 0>
  void get(Value& value) {
    get_all(&value, 1);
  }
  template <class Value, class Allocator>
  void get(std::vector<Value, Allocator>& values) {
    const auto count = next<Index>();
    expect<Value>(count);
    values.resize(count);
    get_all(values.data(), length(values));
  }
  template <class Dense>
  void get(Eigen::PlainObjectBase<Dense>& matrix) {
    const auto rows = next<Index>();
    const auto cols = next<Index>();
    expect<double>(rows, cols);
    if (Dense::ColsAtCompileTime == 1 && cols != 1) expect<double>(-1);
    matrix.resize(rows, cols);
    get_all(matrix.data(), matrix.size());
  }
  template <int kOrder>
  void get(Eigen::SparseMatrix<double, kOrder, std::int32_t>& matrix) {
    const auto rows = next<Index>();
    const auto cols = next<Index>();
    const auto count = next<Index>();
    expect<std::int32_t>(kOrder == Eigen::RowMajor ? rows : cols);
    expect<double>(std::min(rows, cols) < 0 ? -1 : count);
    matrix.resize(rows, cols);
    matrix.resizeNonZeros(count);
    get_all(matrix.outerIndexPtr(), matrix.outerSize() + 1);
    get_all(matrix.innerIndexPtr(), count);
    get_all(matrix.valuePtr(), count);
  }

  std::string_view rest_;
};

}  // namespace lotest::detail
