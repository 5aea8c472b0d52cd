#include "engine/base/memory_limits.hpp"

#include <sys/resource.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <limits>
#include <locale>
#include <optional>
#include <sstream>
#include <string>

namespace weft::detail {
namespace {

using Path = std::filesystem::path;

constexpr double kibibyte = 1024;
constexpr double unlimited = std::numeric_limits<double>::infinity();

/// The number after the word `key`, or the first one if there is no key.
std::optional<double> read_number(const Path& path, std::string_view key = {}) {
  std::ifstream file(path);
  file.imbue(std::locale::classic());
  std::string word;
  while (!key.empty() && word != key && file >> word) {
  }
  double value = 0;
  return file >> value ? std::optional(value) : std::nullopt;
}

struct GroupVersion {
  std::string_view file_system;
  std::string_view controller;
  std::array<const char*, 2> caps;
  /// Keys of memory.stat. Cached files are left out, since the kernel drops them on demand.
  std::array<const char*, 2> uses;
};

// Past memory.high a process is throttled without end, which is worse than being refused.
constexpr std::array<GroupVersion, 2> group_versions{
    {{"cgroup2", "", {"memory.max", "memory.high"}, {"anon", "shmem"}},
     {"cgroup", "memory", {"memory.limit_in_bytes", "memory.memsw.limit_in_bytes"}, {"total_rss", "total_shmem"}}}};

bool is_listed(std::string_view word, const std::string& between_commas) {
  return (',' + between_commas + ',').find(',' + std::string(word) + ',') != std::string::npos;
}

/// From the lines "number:controllers:path".
std::optional<Path> own_group(const Path& root, const GroupVersion& version) {
  std::ifstream file(root / "proc/self/cgroup");
  std::string number;
  std::string controllers;
  std::string path;
  while (std::getline(file, number, ':') && std::getline(file, controllers, ':') && std::getline(file, path)) {
    if (is_listed(version.controller, controllers)) return path;
  }
  return std::nullopt;
}

double left_in_group(const Path& folder, const GroupVersion& version) {
  double left = unlimited;
  for (const char* cap : version.caps) left = std::min(left, read_number(folder / cap).value_or(unlimited));
  if (left == unlimited) return left;
  for (const char* use : version.uses) left -= read_number(folder / "memory.stat", use).value_or(0);
  return left;
}

/// Slurm and systemd set their limits on a group somewhere between the mounted one and the process's own.
double least_in_groups(const Path& root, const GroupVersion& version,
                       double (*limit_of)(const Path&, const GroupVersion&)) {
  const std::optional<Path> own = own_group(root, version);
  double left = unlimited;
  std::ifstream mounts(root / "proc/self/mountinfo");
  for (std::string line; own && std::getline(mounts, line);) {
    std::string skipped;
    std::string mounted_group;
    std::string mount_point;
    std::string file_system;
    std::string options;
    std::istringstream(line) >> skipped >> skipped >> skipped >> mounted_group >> mount_point;
    std::istringstream(line.substr(line.find(" - ") + 1)) >> skipped >> file_system >> skipped >> options;
    if (file_system != version.file_system) continue;
    if (!version.controller.empty() && !is_listed(version.controller, options)) continue;
    Path folder = root / Path(mount_point).relative_path();
    left = std::min(left, limit_of(folder, version));
    for (const Path& part : own->lexically_relative(mounted_group)) {
      if (part == "." || part == "..") break;
      left = std::min(left, limit_of(folder /= part, version));
    }
  }
  return left;
}

}  // namespace

double free_real_memory(const Path& root) {
  double bytes = read_number(root / "proc/meminfo", "MemAvailable:").value_or(unlimited) * kibibyte;
  for (const GroupVersion& version : group_versions)
    bytes = std::min(bytes, least_in_groups(root, version, left_in_group));
  return std::max(bytes, 0.0);
}

double core_quota(const Path& root) {
  const auto quota_of = [](const Path& folder, const GroupVersion& version) {
    double quota = 0;
    double period = 0;
    if (version.controller.empty()) std::ifstream(folder / "cpu.max") >> quota >> period;
    quota = read_number(folder / "cpu.cfs_quota_us").value_or(quota);
    period = read_number(folder / "cpu.cfs_period_us").value_or(period);
    return quota > 0 && period > 0 ? quota / period : unlimited;
  };
  return std::min(least_in_groups(root, {"cgroup2", "", {}, {}}, quota_of),
                  least_in_groups(root, {"cgroup", "cpu", {}, {}}, quota_of));
}

double free_address_space() {
  double bytes = unlimited;
  for (const auto& [resource, key] : {std::pair(RLIMIT_AS, "VmSize:"), std::pair(RLIMIT_DATA, "VmData:")}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) continue;
    const double used = read_number("/proc/self/status", key).value_or(0) * kibibyte;
    bytes = std::min(bytes, static_cast<double>(limit.rlim_cur) - used);
  }
  return std::max(bytes, 0.0);
}

}  // namespace weft::detail
