#include "bindings.hpp"
#include "plan/plan.hpp"
#include "projection/nested.hpp"

namespace lotest::bindings {
namespace {

void translate(std::exception_ptr error) {  // NOLINT(performance-unnecessary-value-param)
  try {
    if (error) std::rethrow_exception(error);
  } catch (const detail::NothingToTest& refusal) {
    py::set_error(py::module_::import("lotest._runtime.errors").attr("NothingToTest"),
                  refusal.what());
  } catch (const detail::NotFlippable& refusal) {
    py::set_error(py::module_::import("lotest._runtime.errors").attr("NotFlippable"),
                  refusal.what());
  } catch (const InputError& refusal) {
    py::set_error(py::module_::import("lotest._runtime.errors").attr("InputError"), refusal.what());
  }
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  py::register_local_exception_translator(translate);
  module.def("build_info", [] { return to_dict(build_info()); });
  bind_inputs(module);
  bind_options(module);
  bind_model(module);
  bind_fbar(module);
  bind_routines(module);
}

}  // namespace lotest::bindings
