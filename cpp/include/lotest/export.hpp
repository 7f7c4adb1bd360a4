#pragma once

#if defined(_WIN32)
#if defined(LOTEST_BUILDING_SHARED)
#define LOTEST_API __declspec(dllexport)
#else
#define LOTEST_API
#endif
#else
#define LOTEST_API __attribute__((visibility("default")))
#endif
