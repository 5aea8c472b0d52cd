#include <weft/matrices.hpp>

#include <weft/detail/message.hpp>
#include <weft/equations.hpp>
#include <weft/error.hpp>

#include "engine/base/memory.hpp"
#include "engine/formats/output_file.hpp"
#include "engine/queries.hpp"
#include "kernels/algebra/condition.hpp"
#include "kernels/evaluation/extraction.hpp"
#include "kernels/operators/discrete_form.hpp"
#include "kernels/operators/eigen_matrix.hpp"
#include "kernels/unknowns/transfer.hpp"

namespace weft {

using namespace detail;

namespace {

/// Null ones are left out.
template <int D>
struct Terms {
  const BasicField<D>* diffusion = nullptr;
  const BasicField<D>* density = nullptr;
  const BasicField<D>* source = nullptr;
};

template <int D>
Eigen::VectorXd assemble_into(SparseMatrix& matrix, const BasicSpace<D>& space, const Terms<D>& terms,
                              const std::optional<BasicSpline<D>>& geometry, int quadrature) {
  using namespace forms;
  const Domain<D> domain = plain_domain(geometry, space);
  Form form;
  if (terms.diffusion != nullptr)
    form.interior = equations::poisson(domain, {.diffusion = *terms.diffusion}).form.interior;
  if (terms.density != nullptr)
    form.interior = [c = Given(*terms.density, "the density")](Batch at, Trial u, Test v) { at.left(u * v, at(c)); };
  if (terms.source != nullptr)
    form.interior = [f = Given(*terms.source, "the source")](Batch at, Test v) { at.right(v, at(f)); };
  const DiscreteForm<D> discrete({space, kernel_mappings(data_of(domain))}, form, 1,
                                 Integration::of<D>({.quadrature = quadrature}));
  const std::vector<ElementForm<D>> kernels = discrete.element_forms(terms.source == nullptr);
  const Numbering numbering = Numbering::by_id(data_of(space));
  return fill_eigen(Assembler<D>(discrete.patches().spaces, numbering, kernels, 0, space.function_count()), matrix);
}

template <int D>
SparseMatrix matrix_of(const BasicSpace<D>& space, const Terms<D>& terms, const std::optional<BasicSpline<D>>& geometry,
                       int quadrature) {
  SparseMatrix matrix;
  assemble_into(matrix, space, terms, geometry, quadrature);
  return matrix;
}

template <int D>
SparseMatrix transfer_between(const BasicSpace<D>& coarse, const BasicSpace<D>& fine) {
  if (coarse.degree() != fine.degree() || coarse.domain() != fine.domain()) {
    throw InputError("the spaces are not nested: their degrees or their domains differ");
  }
  const SpaceData<D>& from = data_of(coarse);
  const SpaceData<D>& to = data_of(fine);
  const SparseRows pieces = expand_functions(from.mesh(), all_ids(coarse.function_count()), to.mesh());
  SparseMatrix matrix(to.function_count(), from.function_count());
  allocate(matrix, pieces.offsets);
  parallel_ranges(pieces.rows(), light_grain / 4, [&](std::size_t begin, std::size_t end) {
    std::vector<std::pair<int, double>> entries;
    for (auto id = static_cast<Id>(begin); id < end; ++id) {
      const Row row = pieces[id];
      entries.clear();
      for (int k = 0; k < row.size; ++k) {
        entries.emplace_back(row.columns[k], row.values[k] * from.weight(id) / to.weight(row.columns[k]));
      }
      std::sort(entries.begin(), entries.end());
      for (int k = 0; k < row.size; ++k) {
        std::tie(matrix.innerIndexPtr()[pieces.offsets[id] + k], matrix.valuePtr()[pieces.offsets[id] + k]) =
            entries[k];
      }
    }
  });
  return matrix;
}

}  // namespace

SparseMatrix transfer_matrix(const Space& coarse, const Space& fine) { return transfer_between(coarse, fine); }
SparseMatrix volume::transfer_matrix(const Space& coarse, const Space& fine) { return transfer_between(coarse, fine); }

Eigen::MatrixXd bezier_extraction(const Space& space, Id element) { return extraction_on(space, element); }
Eigen::MatrixXd volume::bezier_extraction(const Space& space, Id element) { return extraction_on(space, element); }

double condition_number(const SparseMatrix& matrix) {
  if (matrix.rows() != matrix.cols()) throw InputError("a condition number needs a square matrix");
  SparseMatrix compressed = matrix;
  compressed.makeCompressed();
  return estimate_condition({static_cast<std::size_t>(matrix.rows()), compressed.outerIndexPtr(),
                             compressed.innerIndexPtr(), compressed.valuePtr()},
                            {});
}

void write_matrix_market(const std::filesystem::path& path, const SparseMatrix& matrix) {
  OutputFile file(path);
  file.write(join("%%MatrixMarket matrix coordinate real general\n", matrix.rows(), ' ', matrix.cols(), ' ',
                  matrix.nonZeros(), '\n'));
  file.write_each(matrix.outerSize(), [&](std::size_t column, std::string& text) {
    for (SparseMatrix::InnerIterator entry(matrix, static_cast<Eigen::Index>(column)); entry; ++entry) {
      append_all(text, entry.row() + 1, ' ', column + 1, ' ', entry.value(), '\n');
    }
  });
  file.commit();
}

SparseMatrix stiffness_matrix(const Space& space, const Field& diffusion, const std::optional<Spline>& geometry,
                              int quadrature) {
  return matrix_of(space, {.diffusion = &diffusion}, geometry, quadrature);
}
SparseMatrix mass_matrix(const Space& space, const Field& density, const std::optional<Spline>& geometry,
                         int quadrature) {
  return matrix_of(space, {.density = &density}, geometry, quadrature);
}
Eigen::VectorXd load_vector(const Space& space, const Field& source, const std::optional<Spline>& geometry,
                            int quadrature) {
  SparseMatrix none;
  return assemble_into(none, space, {.source = &source}, geometry, quadrature);
}

SparseMatrix volume::stiffness_matrix(const Space& space, const Field& diffusion, const std::optional<Spline>& geometry,
                                      int quadrature) {
  return matrix_of(space, {.diffusion = &diffusion}, geometry, quadrature);
}
SparseMatrix volume::mass_matrix(const Space& space, const Field& density, const std::optional<Spline>& geometry,
                                 int quadrature) {
  return matrix_of(space, {.density = &density}, geometry, quadrature);
}
Eigen::VectorXd volume::load_vector(const Space& space, const Field& source, const std::optional<Spline>& geometry,
                                    int quadrature) {
  SparseMatrix none;
  return assemble_into(none, space, {.source = &source}, geometry, quadrature);
}

}  // namespace weft
