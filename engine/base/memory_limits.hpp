// What the system will still give this process. Real memory and address space run out separately: a mapping that is
// never touched takes only the second.
#pragma once

#include <filesystem>

namespace weft::detail {

/// In bytes: the least that the machine and each control group above the process have left. `root` stands for "/".
double free_real_memory(const std::filesystem::path& root = "/");

/// How many cores' worth of time the control groups allow. Infinite without a quota.
double core_quota(const std::filesystem::path& root = "/");

/// In bytes, under the limits on the address space and on the data segment. Infinite if there are none.
double free_address_space();

}  // namespace weft::detail
