#include "tests/support/files.hpp"

#include <cstdlib>
#include <fstream>
#include <stdexcept>

#include <weft/files.hpp>

namespace weft::test {

namespace fs = std::filesystem;

Folder::Folder() : root_(fs::temp_directory_path() / "weft-test-XXXXXX") {
  if (mkdtemp(root_.data()) == nullptr) throw std::runtime_error("cannot make a temporary folder");
}

Folder::~Folder() {
  std::error_code ignored;
  fs::remove_all(root_, ignored);
}

std::string Folder::write(const std::string& name, const std::string& text) const {
  std::ofstream(path(name), std::ios::binary) << text;
  return path(name);
}

std::string Folder::write(const std::string& name, const Spline& spline) const {
  write_splines(path(name), {spline});
  return path(name);
}

std::string Folder::read(const std::string& name) const {
  std::string text(fs::file_size(path(name)), '\0');
  std::ifstream(path(name), std::ios::binary).read(text.data(), static_cast<std::streamsize>(text.size()));
  return text;
}

std::size_t Folder::file_count() const { return std::distance(fs::directory_iterator(root_), {}); }

std::optional<std::string> public_data(const std::string& name) {
  const fs::path path = fs::path(WEFT_TEST_DATA) / name;
  return fs::exists(path) ? std::optional(path.string()) : std::nullopt;
}

Spline load(const std::string& path) { return read_splines(path).patches[0]; }

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  std::size_t at = text.find(from);
  if (at == std::string::npos) throw std::runtime_error("the text has no " + from);
  for (; at != std::string::npos; at = text.find(from, at + to.size())) text.replace(at, from.size(), to);
  return text;
}

}  // namespace weft::test
