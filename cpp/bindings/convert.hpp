#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "lotest/lotest.hpp"
#include "runtime/types.hpp"
#include "variance/job.hpp"

// Between the private records of the Python package and the core's types. Views point into arrays
// that those records own, which are aligned and of the right type already.
namespace lotest::bindings {

namespace py = pybind11;

VectorView to_vector(py::handle array);
MatrixView to_matrix(py::handle array);
Data to_data(py::handle record);
Hypothesis to_hypothesis(py::handle record);
/// The hook reports to the record's `progress`, and lets Ctrl-C through.
Options to_options(py::handle record);
/// For None, an empty one.
detail::Executor to_executor(py::handle spreader);

py::dict to_dict(const FTestResult& result);
py::dict to_dict(const WaldResult& result);
py::dict to_dict(const BuildInfo& info);

template <class Value>
py::array_t<Value> to_array(const std::vector<Value>& values) {
  return py::array_t<Value>(detail::length(values), values.data());
}

/// Runs work(options) without the GIL.
template <class Work>
auto released(py::handle record, const Work& work) {
  const Options options = to_options(record);
  const py::gil_scoped_release release;
  const detail::Run run(options);
  return work(options);
}

}  // namespace lotest::bindings
