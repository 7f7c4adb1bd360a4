#pragma once

// The version of these headers. CMake reads it here.
#define LOTEST_VERSION_MAJOR 0
#define LOTEST_VERSION_MINOR 4
#define LOTEST_VERSION_PATCH 0
