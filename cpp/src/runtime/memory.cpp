#include "runtime/memory.hpp"

#include <cstdint>
#include <fstream>
#include <iomanip>
#include <limits>
#include <mutex>

#include "runtime/message.hpp"
#include "runtime/parallel.hpp"

#if defined(__linux__)
#include <malloc.h>
#include <sys/mman.h>
#include <sys/resource.h>
#elif defined(__APPLE__)
#include <unistd.h>
#elif defined(_WIN32)
#define WIN32_LEAN_AND_MEAN
#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <windows.h>
#endif

namespace lotest::detail {
namespace {

constexpr double kUnlimited = std::numeric_limits<double>::infinity();
constexpr double kWorthChecking = 32e6;  // bytes

#if defined(__linux__)
/// The number that follows `key` in a file, or the file's first if there is no key.
double read_number(const std::string& path, const std::string& key, double otherwise) {
  std::ifstream file(path);
  file.imbue(std::locale::classic());
  std::string word;
  while (word != key && file >> word) {
  }
  double value = 0;
  return file >> value ? value : otherwise;
}

/// The least room in a control group and its ancestors. Cached files give way, so count as room.
double room_in_group(const std::string& root, std::string group, const char* limit,
                     const char* usage, const std::string& prefix) {
  double room = kUnlimited;
  while (true) {
    const std::string at = root + group + "/memory.";
    const double cached = read_number(at + "stat", prefix + "inactive_file", 0) +
                          read_number(at + "stat", prefix + "active_file", 0);
    room = std::min(
        room, read_number(at + limit, "", kUnlimited) - read_number(at + usage, "", 0) + cached);
    const std::size_t slash = group.rfind('/');
    if (slash == std::string::npos) return room;
    group.resize(slash);
  }
}

double room_under_limit(decltype(RLIMIT_AS) resource, const char* usage) {
  rlimit limit{};
  if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return kUnlimited;
  return static_cast<double>(limit.rlim_cur) - 1024 * read_number("/proc/self/status", usage, 0);
}

double available_bytes() {
  double room =
      std::min({1024 * read_number("/proc/meminfo", "MemAvailable:", kUnlimited),
                room_under_limit(RLIMIT_AS, "VmSize:"), room_under_limit(RLIMIT_DATA, "VmData:")});
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const std::string group = line.substr(line.find(':', line.find(':') + 1) + 1);
    if (line.rfind("0::", 0) == 0) {
      room = std::min(room, room_in_group("/sys/fs/cgroup", group, "max", "current", ""));
    } else if (line.find(":memory:") != std::string::npos) {
      room = std::min(room, room_in_group("/sys/fs/cgroup/memory", group, "limit_in_bytes",
                                          "usage_in_bytes", "total_"));
    }
  }
  return std::max(room, 0.0);
}
#elif defined(__APPLE__)
double available_bytes() { return real(sysconf(_SC_PHYS_PAGES)) * real(sysconf(_SC_PAGESIZE)); }
#elif defined(_WIN32)
/// The least of the free memory, what the process may still commit, and its address space.
double available_bytes() {
  MEMORYSTATUSEX status{};
  status.dwLength = sizeof status;
  if (GlobalMemoryStatusEx(&status) == 0) return kUnlimited;
  return static_cast<double>(
      std::min({status.ullAvailPhys, status.ullAvailPageFile, status.ullAvailVirtual}));
}
#else
double available_bytes() { return kUnlimited; }
#endif

constexpr Index kWorthRecycling = Index{1} << 19;

struct Pool {
  std::mutex lock;
  int users = 0;
  std::vector<Matrix> matrices;
};

/// Never destroyed: a thread may still be at work when the process exits.
Pool& pool() {
  static Pool& shared = *new Pool;
  return shared;
}

}  // namespace

void ask_for_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#if defined(__linux__) && defined(MADV_HUGEPAGE)
  constexpr std::uintptr_t kPage = 4096;
  if (bytes < 1024 * kPage) return;
  char* start = static_cast<char*>(memory);
  madvise(start + kPage - reinterpret_cast<std::uintptr_t>(start) % kPage, bytes - 2 * kPage,
          MADV_HUGEPAGE);
#endif
}

void require_memory(double doubles, const std::string& purpose, const std::string& fix) {
  const double bytes = doubles * sizeof(double);
  if (bytes < kWorthChecking) return;
  const double available = available_bytes();
  if (bytes <= available) return;
  refuse(std::fixed, std::setprecision(2), purpose, " needs ", bytes / 1e9,
         " GB of memory, and this process has ", available / 1e9, " GB left; ", fix);
}

void release_free_memory([[maybe_unused]] Index rows) {
#if defined(__GLIBC__)
  if (rows >= 10'000) malloc_trim(0);
#endif
}

Recycling::Recycling() {
  const std::scoped_lock lock(pool().lock);
  ++pool().users;
}

Recycling::~Recycling() {
  const std::scoped_lock lock(pool().lock);
  --pool().users;
  pool().matrices.clear();
}

void recycle(Matrix& matrix) {
  Matrix own;
  own.swap(matrix);
  if (own.size() < kWorthRecycling) return;
  const std::scoped_lock lock(pool().lock);
  if (pool().users > 0) pool().matrices.push_back(std::move(own));
}

Matrix large_matrix(Index rows, Index cols) {
  if (rows * cols >= kWorthRecycling) {
    const std::scoped_lock lock(pool().lock);
    std::vector<Matrix>& kept = pool().matrices;
    const auto fits = [&](const Matrix& own) { return own.rows() == rows && own.cols() == cols; };
    if (const auto found = std::find_if(kept.begin(), kept.end(), fits); found != kept.end()) {
      Matrix matrix = std::move(*found);
      kept.erase(found);
      return matrix;
    }
  }
  Matrix matrix(rows, cols);
  ask_for_huge_pages(matrix.data(), matrix.size() * sizeof(double));
  return matrix;
}

Vector large_vector(Index size) {
  Vector vector(size);
  ask_for_huge_pages(vector.data(), size * sizeof(double));
  return vector;
}

Array large_array(Index size) {
  Array array(size);
  ask_for_huge_pages(array.data(), size * sizeof(double));
  return array;
}

Matrix large_zeros(Index rows, Index cols) {
  if (rows * cols < Index{1} << 19) return Matrix::Zero(rows, cols);
  Matrix matrix = large_matrix(rows, cols);
  parallel_pieces({0, matrix.size()}, Index{1} << 19, [&](Range piece) {
    std::fill_n(matrix.data() + piece.begin, piece.size(), 0.0);
  });
  return matrix;
}

}  // namespace lotest::detail
