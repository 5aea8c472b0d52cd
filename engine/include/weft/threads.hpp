#pragma once

#include <memory>

namespace weft {

/// Caps the threads of oneTBB, in the whole process, for as long as it lives. Factorisations follow the cap.
class ThreadLimit {
 public:
  /// Throws InputError unless 1 <= count <= limits::threads.
  explicit ThreadLimit(int count);

 private:
  std::shared_ptr<void> control_;
};

/// The number of threads that a kernel called now would use.
int thread_count();

}  // namespace weft
