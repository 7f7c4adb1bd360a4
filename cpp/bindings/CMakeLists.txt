execute_process(COMMAND "${Python_EXECUTABLE}" -m pybind11 --cmakedir
                OUTPUT_VARIABLE pybind11_hint OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(pybind11 CONFIG REQUIRED HINTS "${pybind11_hint}")

file(GLOB bindings CONFIGURE_DEPENDS *.cpp)
pybind11_add_module(_core NO_EXTRAS ${bindings})
lotest_compile_internal(_core)
set_target_properties(_core PROPERTIES UNITY_BUILD ${LOTEST_UNITY})
target_link_libraries(_core PRIVATE lotest::lotest)
install(TARGETS _core DESTINATION lotest COMPONENT python EXCLUDE_FROM_ALL)
