#include <chrono>
#include <thread>

#include "bindings.hpp"

namespace lotest::bindings {
namespace {

/// An exiting interpreter ends a thread that asks for the GIL by unwinding its stack, which aborts
/// the process at the first destructor on the way. So the thread waits here for the exit instead,
/// as it does from Python 3.14 on. `call` throws nothing of its own.
template <class Call>
void parking_at_exit(const Call& call) {
  struct Parking {
    Parking() = default;
    Parking(const Parking&) = delete;
    Parking& operator=(const Parking&) = delete;
    ~Parking() {
      while (!has_returned) std::this_thread::sleep_for(std::chrono::hours(1));
    }
    bool has_returned = false;
  } parking;
  call();
  parking.has_returned = true;
}

/// Any error of the work. The unwinding that ends a thread is no std::exception, and passes.
std::exception_ptr error_of(const std::function<void()>& work) {
  try {
    work();
  } catch (const std::exception&) {
    return std::current_exception();
  }
  return nullptr;
}

}  // namespace

void run_without_gil(const std::function<void()>& work) {
  PyThreadState* state = PyEval_SaveThread();
  const std::exception_ptr error = error_of(work);
  parking_at_exit([&] { PyEval_RestoreThread(state); });
  if (error) std::rethrow_exception(error);
}

void run_with_gil(const std::function<void()>& work) {
  std::exception_ptr error;
  parking_at_exit([&] {
    const PyGILState_STATE state = PyGILState_Ensure();
    error = error_of(work);
    PyGILState_Release(state);
  });
  if (error) std::rethrow_exception(error);
}

}  // namespace lotest::bindings
