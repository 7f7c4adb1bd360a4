#include "convert.hpp"

#include "inference/leave_out_test.hpp"

namespace lotest::bindings {
namespace {

using namespace py::literals;

template <class Value, int kOrder = 0>
py::array borrowed(py::handle array, Index dimensions) {
  if (!py::isinstance<py::array_t<Value, kOrder>>(array) ||
      py::reinterpret_borrow<py::array>(array).ndim() != dimensions) {
    throw py::type_error("an array of the wrong type or shape reached the core");
  }
  return py::reinterpret_borrow<py::array>(array);
}

template <class Value>
const Value* contiguous(py::handle array) {
  return static_cast<const Value*>(borrowed<Value, py::array::c_style>(array, 1).data());
}

Index size_of(py::handle array) { return static_cast<Index>(py::len(array)); }

std::vector<Index> to_indices(py::handle array) {
  const auto* first = contiguous<Index>(array);
  return {first, first + size_of(array)};
}

}  // namespace

VectorView to_vector(py::handle array) {
  if (array.is_none()) return {};
  const py::array values = borrowed<double>(array, 1);
  return {static_cast<const double*>(values.data()), values.shape(0),
          values.strides(0) / values.itemsize()};
}

MatrixView to_matrix(py::handle array) {
  if (array.is_none()) return {};
  const py::array values = borrowed<double>(array, 2);
  return {static_cast<const double*>(values.data()), values.shape(0), values.shape(1),
          values.strides(0) / values.itemsize(), values.strides(1) / values.itemsize()};
}

Data to_data(py::handle record) {
  Data data(to_vector(record.attr("y")), to_matrix(record.attr("X")),
            to_vector(record.attr("weights")));
  if (const py::object sparse = record.attr("sparse"); !sparse.is_none()) {
    data.sparse = {sparse.attr("rows").cast<Index>(), size_of(sparse.attr("starts")) - 1,
                   contiguous<Index>(sparse.attr("starts")),
                   contiguous<Index>(sparse.attr("row_indices")),
                   contiguous<double>(sparse.attr("values"))};
  }
  for (const py::handle factor : record.attr("factors")) {
    data.factors.emplace_back(contiguous<Index>(factor.attr("codes")),
                              size_of(factor.attr("codes")), factor.attr("levels").cast<Index>());
  }
  return data;
}

Hypothesis to_hypothesis(py::handle record) {
  Hypothesis hypothesis =
      Hypothesis::linear(to_matrix(record.attr("R")), to_vector(record.attr("q")));
  hypothesis.zero_columns = to_indices(record.attr("zero"));
  for (const py::handle set : record.attr("equal")) {
    hypothesis.equal_columns.push_back(to_indices(set));
  }
  return hypothesis;
}

Options to_options(py::handle record) {
  Options options;
  options.alpha = record.attr("alpha").cast<double>();
  if (const py::object demean = record.attr("demean"); py::isinstance<py::bool_>(demean)) {
    options.demean = demean.cast<bool>() ? Demean::always : Demean::never;
  }
  if (const auto critical = record.attr("critical").cast<std::string>(); critical != "auto") {
    options.critical = critical == "fbar" ? Critical::fbar : Critical::simplified;
  }
  if (const auto method = record.attr("method").cast<std::string>(); method != "auto") {
    options.method = method == "exact" ? Method::exact : Method::sampled;
  }
  options.rtol = record.attr("rtol").cast<double>();
  options.seed = record.attr("seed").cast<std::uint64_t>();
  options.restricted = record.attr("restricted").cast<bool>();
  options.prune = record.attr("prune").cast<bool>();
  options.pair_tol = record.attr("pair_tol").cast<double>();
  options.triple_tol = record.attr("triple_tol").cast<double>();
  options.threads = record.attr("threads").cast<std::optional<int>>().value_or(0);
  options.progress = [record](std::string_view stage, double done) {
    const py::gil_scoped_acquire acquire;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (const py::object report = record.attr("progress"); !report.is_none()) report(stage, done);
    return true;
  };
  detail::check_options(options);
  return options;
}

detail::Executor to_executor(py::handle spreader) {
  if (spreader.is_none()) return {};
  return [spreader, sent = false](const detail::Job& job, const detail::Indices& tasks,
                                  const char* stage) mutable {
    detail::Writer writer;
    if (!sent) job.save(writer);
    const py::gil_scoped_acquire acquire;
    if (!sent) spreader.attr("send")(py::bytes(std::move(writer).bytes()));
    sent = true;
    return spreader.attr("run")(tasks, stage).cast<detail::TaskResults>();
  };
}

py::dict to_dict(const FTestResult& r) {
  return py::dict(
      "statistic"_a = r.statistic, "pvalue"_a = r.pvalue, "critical_value"_a = r.critical_value,
      "alpha"_a = r.alpha, "reject"_a = r.reject, "df_num"_a = r.df_num, "df_denom"_a = r.df_denom,
      "nobs"_a = r.nobs, "null_mean"_a = r.null_mean, "null_variance"_a = r.null_variance,
      "raw_variance"_a = r.raw_variance, "variance_stderr"_a = r.variance_stderr,
      "variance_fallback"_a = r.variance_fallback, "null_location"_a = r.null_location,
      "null_scale"_a = r.null_scale, "fbar_weights"_a = to_array(r.fbar_weights),
      "pvalue_range"_a = r.pvalue_range, "classical_pvalue"_a = r.classical_pvalue,
      "residual_variance"_a = r.residual_variance, "explained_variance"_a = r.explained_variance,
      "dropped_rows"_a = to_array(r.dropped_rows),
      "dropped_restrictions"_a = r.dropped_restrictions, "failure_share"_a = r.failure_share,
      "restricted"_a = r.restricted, "demeaned"_a = r.demeaned, "critical"_a = r.critical,
      "method"_a = r.method, "warnings"_a = py::tuple(py::cast(r.warnings)));
}

py::dict to_dict(const WaldResult& r) {
  return py::dict("statistic"_a = r.statistic, "pvalue"_a = r.pvalue, "alpha"_a = r.alpha,
                  "reject"_a = r.reject, "df_num"_a = r.df_num, "df_denom"_a = r.df_denom,
                  "nobs"_a = r.nobs, "dropped_rows"_a = to_array(r.dropped_rows),
                  "dropped_restrictions"_a = r.dropped_restrictions, "covariance"_a = r.covariance);
}

py::dict to_dict(const BuildInfo& info) {
  return py::dict("version"_a = info.version, "simd"_a = info.simd,
                  "simd_available"_a = info.simd_available, "openmp"_a = info.openmp,
                  "threads"_a = info.threads, "eigen"_a = info.eigen, "compiler"_a = info.compiler);
}

}  // namespace lotest::bindings
