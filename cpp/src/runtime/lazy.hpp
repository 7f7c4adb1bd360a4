#pragma once

#include <atomic>
#include <memory>

namespace lotest::detail {

/// A value that is made on first use, by any thread. No lock is held meanwhile, since the progress
/// hook may wait for Python's lock and that for this. Of threads that race, the first to end wins.
template <class Value>
class Lazy {
 public:
  Lazy() = default;
  Lazy(Lazy&& other) noexcept : value_(other.value_.exchange(nullptr)) {}
  Lazy& operator=(Lazy&& other) noexcept {
    delete value_.exchange(other.value_.exchange(nullptr));
    return *this;
  }
  ~Lazy() { delete value_.load(); }

  template <class Make>
  const Value& get(const Make& make) const {
    const Value* known = value_.load(std::memory_order_acquire);
    if (known != nullptr) return *known;
    auto made = std::make_unique<const Value>(make());
    return value_.compare_exchange_strong(known, made.get()) ? *made.release() : *known;
  }

 private:
  mutable std::atomic<const Value*> value_{nullptr};
};

}  // namespace lotest::detail
