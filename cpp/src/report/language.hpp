#pragma once

#include "lotest/errors.hpp"

// Messages spell their advice as it is typed in Python. For C++ programs it is respelled here.
namespace lotest::detail {

/// The Python extension has its own copy of the library, and calls this as it loads. Its results
/// then keep their words, and leave their caveats to be added when they are printed.
void serve_python();
bool serves_python();

Remark in_cpp(Remark text);

}  // namespace lotest::detail
