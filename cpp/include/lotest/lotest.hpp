#pragma once

#include "lotest/build_info.hpp"
#include "lotest/errors.hpp"
#include "lotest/fbar.hpp"
#include "lotest/model.hpp"
#include "lotest/version.hpp"
