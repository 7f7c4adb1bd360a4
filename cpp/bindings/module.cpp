#include "bindings.hpp"
#include "plan/plan.hpp"
#include "report/language.hpp"
#include "span/nested.hpp"

namespace lotest::bindings {
namespace {

void set_refusal(const char* class_name, const InputError& refusal) {
  const py::object type = py::module_::import("lotest._runtime.errors").attr(class_name);
  const py::object error = type(refusal.what());
  error.attr("_references") = refusal.references();
  py::set_error(type, error);
}

void translate(std::exception_ptr error) {  // NOLINT(performance-unnecessary-value-param)
  try {
    if (error) std::rethrow_exception(error);
  } catch (const detail::NothingToTest& refusal) {
    set_refusal("NothingToTest", refusal);
  } catch (const detail::NotFlippable& refusal) {
    set_refusal("NotFlippable", refusal);
  } catch (const InputError& refusal) {
    set_refusal("InputError", refusal);
  }
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  detail::serve_python();
  py::register_local_exception_translator(translate);
  module.def("build_info", [] { return to_dict(build_info()); });
  bind_inputs(module);
  bind_options(module);
  bind_results(module);
  bind_model(module);
  bind_levels(module);
  bind_reports(module);
  bind_fbar(module);
  bind_routines(module);
}

}  // namespace lotest::bindings
