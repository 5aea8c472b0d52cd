#include "kernels/multilevel/galerkin_product.hpp"

namespace weft::detail {

void GalerkinProduct::Factor::add_row(std::span<const int> given) {
  int* out = numbers.extend(given.size());
  for (const int column : given) *out++ = static_cast<int>(columns.number(column));
  offsets.push_back(static_cast<int>(numbers.size()));
  if (columns.ids().size() < sums.size()) return;
  sums.resize(2 * columns.ids().size() + 1);
  is_used.resize(sums.size());
  used.resize(sums.size());
}

void GalerkinProduct::Factor::add(std::size_t row, const double* values, double factor) {
  double* __restrict const sum = sums.data();
  Id* __restrict const is_listed = is_used.data();
  Id* __restrict const listed = used.data();
  std::size_t count = used_count;
  for (const int column : std::span(numbers.data() + offsets[row], numbers.data() + offsets[row + 1])) {
    sum[column] += factor * *values++;
    // Always listed, and kept only if new: a branch would often be mispredicted.
    listed[count] = column;
    count += 1 - std::exchange(is_listed[column], 1);
  }
  used_count = count;
}

template <class Visit>
void GalerkinProduct::Factor::drain(const Visit& visit) {
  for (const Id column : std::span(used).first(std::exchange(used_count, 0))) {
    is_used[column] = 0;
    visit(column, std::exchange(sums[column], 0));
  }
}

void GalerkinProduct::add(Id key, Row row, double factor) {
  const Id number = keys_.number(key);
  if (number == a_.rows()) a_.add_row(std::span(row.columns, row.size));
  a_.add(number, row.values, factor);
}

void GalerkinProduct::finish_row(AddRow add_row_of_p, SparseRows& out) {
  for (const Id column : a_.columns.ids().subspan(p_.rows())) {
    add_row_of_p(column, prolongation_);
    p_.add_row(std::span(prolongation_.columns).subspan(prolongation_.offsets.back()));
    prolongation_.end_row();
  }
  a_.drain([&](Id column, double value) { p_.add(column, prolongation_[column].values, value); });
  p_.drain([&](Id column, double value) { out.add(p_.columns.ids()[column], value); });
  out.end_row();
}

}  // namespace weft::detail
