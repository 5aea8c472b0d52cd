#include "kernels/solvers/galerkin_product.hpp"

namespace weft::detail {

void GalerkinProduct::Factor::end_row() {
  for (std::size_t k = rows.offsets.back(); k < rows.columns.size(); ++k) {
    rows.columns[k] = static_cast<int>(columns.number(rows.columns[k]));
  }
  rows.end_row();
  if (columns.ids().size() < sums.size()) return;
  sums.resize(2 * columns.ids().size() + 1);
  is_used.resize(sums.size());
  used.resize(sums.size());
}

void GalerkinProduct::Factor::add(std::size_t row, double factor) {
  const Row terms = rows[row];
  std::size_t count = used_count;
  for (int k = 0; k < terms.size; ++k) {
    const int column = terms.columns[k];
    sums[column] += factor * terms.values[k];
    // Always listed, and kept only if new: a branch would often be mispredicted.
    used[count] = column;
    count += 1 - std::exchange(is_used[column], 1);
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
  if (number == a_.rows.rows()) {
    a_.rows.add(row);
    a_.end_row();
  }
  a_.add(number, factor);
}

void GalerkinProduct::finish_row(AddRow add_row_of_p, SparseRows& out) {
  for (const Id column : a_.columns.ids().subspan(p_.rows.rows())) {
    add_row_of_p(column, p_.rows);
    p_.end_row();
  }
  a_.drain([&](Id column, double value) { p_.add(column, value); });
  p_.drain([&](Id column, double value) { out.add(p_.columns.ids()[column], value); });
  out.end_row();
}

}  // namespace weft::detail
