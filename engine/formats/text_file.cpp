#include "engine/formats/text_file.hpp"

#include <iconv.h>

#include <algorithm>
#include <cstdio>
#include <memory>

#include <weft/limits.hpp>

#include "engine/base/memory.hpp"

namespace weft::detail {
namespace {

using namespace std::string_view_literals;

/// By the byte-order mark, or by the zeros that ASCII leaves. Null for byte-sized encodings.
const char* wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xFF\xFE")) return "UTF-16LE";
  if (bytes.starts_with("\xFE\xFF")) return "UTF-16BE";
  if (bytes.size() < 4) return nullptr;
  if (bytes[0] != 0 && bytes[1] == 0 && bytes[2] != 0 && bytes[3] == 0) return "UTF-16LE";
  if (bytes[0] == 0 && bytes[1] != 0 && bytes[2] == 0 && bytes[3] != 0) return "UTF-16BE";
  return nullptr;
}

/// Converts as far as it can. Returns whether that was to the end.
bool convert_to_utf8(const char* encoding, std::string& text) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return false;
  const std::unique_ptr<void, int (*)(iconv_t)> closer(converter, iconv_close);
  std::string converted(text.size() * 3 / 2 + 4, '\0');
  char* from = text.data();
  char* to = converted.data();
  std::size_t unread = text.size();
  std::size_t room = converted.size();
  iconv(converter, &from, &unread, &to, &room);
  converted.resize(converted.size() - room);
  text = std::move(converted);
  return unread == 0;
}

/// Unifies line ends, and replaces the look-alikes that word processors and spreadsheets put in numbers.
void normalize(std::string& text) {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 7> replacements{{{"\r\r\n", "\n"},
                                                                                       {"\r\n", "\n"},
                                                                                       {"\r", "\n"},
                                                                                       {"\xEF\xBB\xBF", ""},
                                                                                       {"\xC2\xA0", " "},
                                                                                       {"\xE2\x88\x92", "-"},
                                                                                       {"\xE2\x80\x8B", ""}}};
  const auto is_special = [](char c) { return c == '\r' || static_cast<unsigned char>(c) >= 0x80; };
  std::size_t kept = std::find_if(text.begin(), text.end(), is_special) - text.begin();
  for (std::size_t at = kept; at < text.size();) {
    const auto starts_here = [&](const auto& entry) {
      return std::string_view(text).substr(at).starts_with(entry.first);
    };
    const auto* const found =
        is_special(text[at]) ? std::find_if(replacements.begin(), replacements.end(), starts_here) : replacements.end();
    if (found == replacements.end()) {
      text[kept++] = text[at++];
      continue;
    }
    for (const char c : found->second) text[kept++] = c;
    at += found->first.size();
  }
  text.resize(kept);
  if (text.ends_with('\x1A')) text.pop_back();  // the end-of-file mark of DOS
}

}  // namespace

std::string read_bytes(const std::filesystem::path& path) {
  const auto refuse = [&] {
    fail<InputError>("cannot read ", path.string(), ": ", std::generic_category().message(errno));
  };
  const auto close = [](std::FILE* open) { std::fclose(open); };
  const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "rb"), close);
  if (!file) refuse();
  std::error_code not_regular;
  const std::uintmax_t size = std::filesystem::file_size(path, not_regular);
  std::string bytes;
  for (std::size_t room = not_regular ? 1U << 16U : size + 1;; room *= 2) {
    if (room > limits::file_bytes)
      fail<LimitError>(path.string(), " is larger than the limit of ", limits::file_bytes >> 30U, " GiB");
    require_memory(static_cast<double>(room), join("reading ", path.string()));
    const std::size_t used = bytes.size();
    bytes.reserve(room);
    prepare_pages(bytes.data(), room);
    bytes.resize(room);
    bytes.resize(used + std::fread(&bytes[used], 1, room - used, file.get()));
    if (std::ferror(file.get()) != 0) refuse();
    if (bytes.size() < room) return bytes;
  }
}

TextFile::TextFile(const std::filesystem::path& path) : TextFile(path.string(), read_bytes(path)) {}

TextFile::TextFile(std::string name, std::string bytes) : name_(std::move(name)), text_(std::move(bytes)) {
  const char* const encoding = wide_encoding(text_);
  const bool is_whole = encoding == nullptr || convert_to_utf8(encoding, text_);
  normalize(text_);
  if (!is_whole) refuse(text_.data() + text_.size(), "the text is cut off or is not valid ", encoding);
  if (const std::size_t zero = text_.find('\0'); zero != std::string::npos) {
    refuse(&text_[zero], "this is not a text file: it has a zero byte (is it compressed, or a spreadsheet?)");
  }
  if (text_.find_first_not_of(" \t\n") == std::string::npos) refuse(text_.data(), "the file is empty");
}

std::string TextFile::where(const char* place) const {
  return join(name_, ':', std::count(text_.data(), place, '\n') + 1);
}

void TextFile::note_open_end(std::vector<std::string>& notes) const {
  const std::string_view last_line = text().substr(text().rfind('\n') + 1);
  if (last_line.find('#') != std::string_view::npos ||
      std::string_view("0123456789.").find(text_.back()) == std::string_view::npos)
    return;
  notes.push_back(join(where(&text_.back()), ": the last line has no line end, so its last number may be cut off"));
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lower;
}

std::string extension_of(const std::filesystem::path& path) { return lower_case(path.extension().string()); }

std::string in_quotes(std::string_view text) {
  constexpr std::size_t longest = 40;
  std::string shown(text.substr(0, longest));
  std::replace_if(
      shown.begin(), shown.end(), [](char c) { return c < ' ' || c > '~'; }, '?');
  return join('"', shown, text.size() > longest ? "...\"" : "\"");
}

}  // namespace weft::detail
