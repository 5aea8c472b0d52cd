#include "kernels/unknowns/transfer.hpp"

#include <weft/detail/message.hpp>
#include <weft/error.hpp>

#include "engine/mesh/splitter.hpp"
#include "engine/queries.hpp"

namespace weft::detail {

template <int D>
SparseRows expand_functions(const MeshTables<D>& coarse, std::span<const Id> functions, const MeshTables<D>& fine) {
  SparseRows rows;
  append_rows(rows, functions.size(), heavy_grain, [&](std::size_t begin, std::size_t end, SparseRows& part) {
    Splitter<D> splitter(fine, 1);
    Cursor cursor;
    for (const Id function : functions.subspan(begin, end - begin)) {
      splitter.clear();
      PerAxis<KnotArray, D> room;
      *splitter.add(coarse.knots_of(function, room)) = 1;
      for (const Id piece : splitter.run()) {
        const Id id = find_function(fine, splitter.pieces().knots(piece), cursor);
        if (id == no_id) {
          fail<InputError>("the spaces are not nested: the function on ", coarse.functions.box(function),
                           " is not a sum of the finer space's functions");
        }
        part.add(id, splitter.pieces().payload(piece)[0]);
      }
      part.end_row();
    }
  });
  return rows;
}

WEFT_IN_BOTH_DIMENSIONS(expand_functions);

}  // namespace weft::detail
