#pragma once

#include <map>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include <weft/threads.hpp>

namespace weft::bench {

/// Words of the form --name=value, the form that Google Benchmark uses for its own.
class Arguments {
 public:
  Arguments(int count, char** words) {
    for (const std::string word : std::vector<const char*>(words + 1, words + count)) {
      const std::size_t equals = word.find('=');
      values_[word.substr(0, equals)] = equals == std::string::npos ? "" : word.substr(equals + 1);
    }
  }

  std::string text(const std::string& name, const std::string& otherwise) {
    known_ += " --" + name + "=...";
    const auto entry = values_.extract("--" + name);
    return entry ? entry.mapped() : otherwise;
  }

  std::vector<std::size_t> counts(const std::string& name, const std::vector<std::size_t>& otherwise) {
    std::istringstream list(text(name, ""));
    std::vector<std::size_t> given;
    for (std::string item; std::getline(list, item, ',');) {
      double value = 0;
      if (!(std::istringstream(item) >> value) || value < 1 || value > 1e12)
        throw std::invalid_argument(item.append(" is not a positive number, as --").append(name).append(" needs"));
      given.push_back(static_cast<std::size_t>(value));
    }
    return given.empty() ? otherwise : given;
  }

  /// By default 1, 2, 4, ... and all.
  std::vector<std::size_t> thread_counts() {
    std::vector<std::size_t> doubling;
    for (int count = 1; count < thread_count(); count *= 2) doubling.push_back(count);
    doubling.push_back(thread_count());
    return counts("threads", doubling);
  }

  void require_all_used() const {
    if (!values_.empty())
      throw std::invalid_argument("unknown argument " + values_.begin()->first + "; there are" + known_);
  }

 private:
  std::map<std::string, std::string> values_;
  std::string known_;
};

}  // namespace weft::bench
