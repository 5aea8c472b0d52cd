// The library as a guest: in a file system, a control group, and a program with threads of its own.
#include <dlfcn.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <tbb/global_control.h>
#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>
#include <unistd.h>

#include <atomic>
#include <cmath>
#include <filesystem>

#include <weft/approximation.hpp>
#include <weft/files.hpp>
#include <weft/poisson.hpp>

#include "engine/base/memory_limits.hpp"
#include "engine/formats/output_file.hpp"
#include "tests/support/files.hpp"
#include "tests/support/spaces.hpp"

using namespace weft;
using namespace weft::test;
namespace fs = std::filesystem;

TEST_CASE("output keeps links, other names, rights and the owner") {
  const Folder folder;
  fs::create_symlink("absent", folder.path("dangling"));
  fs::create_symlink("dangling", folder.path("chain"));
  write_text(folder.path("chain"), "first and longer");
  CHECK(fs::is_symlink(folder.path("chain")));
  CHECK(fs::is_symlink(folder.path("dangling")));
  CHECK(folder.read("absent") == "first and longer");

  const uid_t owner = getuid() == 0 ? 12345 : getuid();
  REQUIRE(chown(folder.path("absent").c_str(), owner, -1) == 0);
  fs::permissions(folder.path("absent"), static_cast<fs::perms>(0640));
  write_text(folder.path("chain"), "second and longer");
  struct stat status {};
  REQUIRE(stat(folder.path("absent").c_str(), &status) == 0);
  CHECK(status.st_uid == owner);
  CHECK((status.st_mode & ALLPERMS) == 0640);

  fs::create_hard_link(folder.path("absent"), folder.path("twin"));
  write_text(folder.path("absent"), "third");
  CHECK(folder.read("twin") == "third");
  CHECK(folder.file_count() == 4);
  fs::create_symlink("loop", folder.path("loop"));
  CHECK_REFUSES(write_text(folder.path("loop"), "text"), OutputError, "symbolic links");
}

TEST_CASE("the tightest control group above the process limits its memory") {
  const Folder root;
  const auto put = [&](const std::string& name, const std::string& text) {
    fs::create_directories(fs::path(root.path(name)).parent_path());
    root.write(name, text);
  };
  put("proc/meminfo", "MemTotal: 9000 kB\nMemAvailable: 8000 kB\n");
  CHECK(detail::free_real_memory(root.path("")) == 8000 * 1024);

  put("proc/self/cgroup", "4:cpu,memory:/box/job\n0::/slurm/job/step\n");
  put("proc/self/mountinfo", "1 2 0:3 / /groups rw shared:4 - cgroup2 cgroup2 rw\n");
  put("groups/slurm/job/step/memory.max", "max\n");
  put("groups/slurm/job/memory.max", "5000000\n");
  put("groups/slurm/job/memory.stat", "anon 1000000\nfile 3000000\nshmem 500000\n");
  put("groups/slurm/other/memory.max", "1\n");
  CHECK(detail::free_real_memory(root.path("")) == 3'500'000);
  put("groups/slurm/memory.high", "3000000\n");
  CHECK(detail::free_real_memory(root.path("")) == 3'000'000);

  // Version 1, in a container that sees only its own part of the tree.
  put("proc/self/mountinfo", "1 2 0:3 /box /old rw - cgroup cgroup rw,cpu,memory\n");
  put("old/memory.limit_in_bytes", "9223372036854771712\n");
  put("old/job/memory.limit_in_bytes", "2000000\n");
  put("old/job/memory.stat", "rss 1\ntotal_cache 900000\ntotal_rss 400000\n");
  CHECK(detail::free_real_memory(root.path("")) == 1'600'000);
}

TEST_CASE("a solve leaves the settings of OpenMP and of OpenBLAS as they were") {
  for (const auto& [getter, setter] : {std::pair("omp_get_max_threads", "omp_set_num_threads"),
                                       {"omp_get_max_active_levels", "omp_set_max_active_levels"},
                                       {"openblas_get_num_threads", "openblas_set_num_threads"}}) {
    const auto get = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, getter));
    const auto set = reinterpret_cast<void (*)(int)>(dlsym(RTLD_DEFAULT, setter));
    if (get == nullptr || set == nullptr) continue;
    const int before = get();
    set(3);
    const int chosen = get();
    solve(Space::uniform({2, 2}, {30, 30}), {1.0});
    CHECK(get() == chosen);
    set(before);
  }
}

TEST_CASE("a thread that waits in the library takes up none of the host's tasks") {
  const Space space = Space::uniform({2, 2}, {60, 60});
  std::atomic<int> entered_twice = 0;
  const tbb::global_control threads(tbb::global_control::max_allowed_parallelism, 4);
  tbb::task_arena(4).execute([&] {
    tbb::parallel_for(
        0, 300,
        [&](int) {
          thread_local int depth = 0;
          entered_twice += static_cast<int>(++depth > 1);
          quasi_interpolate(space, [](double x, double y) { return x * y; });
          --depth;
        },
        tbb::simple_partitioner());
  });
  CHECK(entered_twice == 0);
}

TEST_CASE("a container's quota limits the cores") {
  const Folder root;
  std::filesystem::create_directories(root.path("proc/self"));
  std::filesystem::create_directories(root.path("groups/job/step"));
  root.write("proc/self/cgroup", "0::/job/step\n");
  root.write("proc/self/mountinfo", "1 0 0:1 / /groups rw - cgroup2 cgroup2 rw\n");
  root.write("groups/job/step/cpu.max", "max 100000\n");
  CHECK(std::isinf(detail::core_quota(root.path(""))));
  root.write("groups/job/cpu.max", "150000 100000\n");
  CHECK(detail::core_quota(root.path("")) == 1.5);
}

TEST_CASE("an output keeps its extended attributes, and one that cannot be written is found out first") {
  const Folder folder;
  const std::string path = folder.write("old.csv", "old");
  if (setxattr(path.c_str(), "user.origin", "lab", 3, 0) == 0) {
    write_text(path, "new");
    CHECK(getxattr(path.c_str(), "user.origin", nullptr, 0) == 3);
  }
  require_writable(folder.path("new.csv"));
  CHECK(folder.file_count() == 1);
  std::filesystem::create_directory(folder.path("folder.csv"));
  for (const std::string& name : {std::string("folder.csv"), std::string("missing/a.csv"), std::string(300, 'a')})
    CHECK_THROWS_AS(require_writable(folder.path(name)), OutputError);
}
