#pragma once

#include <memory>
#include <string>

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

struct Cores {
  /// This process's share: of its affinity mask and its container's quota, among the MPI ranks on its machine.
  int count = 1;
  /// Why cores are left idle, if a launcher or OpenMP has bound the process to fewer than its share.
  std::string note = {};
};
/// The command and a PetscSession make that count their ThreadLimit.
Cores available_cores();

}  // namespace weft
