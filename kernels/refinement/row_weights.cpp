#include "kernels/refinement/row_weights.hpp"

#include <Eigen/QR>

#include <weft/error.hpp>

namespace weft::detail {

double RowWeights::share(KnotWindow piece, KnotWindow whole) {
  constexpr std::size_t remembered = 512;
  if (shares_.empty()) shares_.resize(remembered);
  const Place<3> key{piece.start, whole.start, piece.wide | Index{whole.wide} << 16U};
  Share& known = shares_[hash_of(key) % remembered];
  if (known.piece == piece && known.whole == whole) return known.value;
  const auto coordinates = [&](KnotWindow window, KnotArray& out) {
    for (int k = 0; k <= degree_ + 1; ++k) out[k] = knots_.coordinate(depth_, knots_.place_of(depth_, window.knot(k)));
    return std::span<const double>(out.data(), degree_ + 2);
  };
  KnotArray fine;
  KnotArray coarse;
  known = {piece, whole, share_of(coordinates(piece, fine), coordinates(whole, coarse))};
  return known.value;
}

RowWeights::Terms RowWeights::for_piece(KnotWindow piece, std::span<const RowFunction> gone) {
  terms_.clear();
  const Index earliest = end_of(piece) - 2 * (degree_ + 1);
  for (const RowFunction& source : gone) {
    if (source.window.start >= earliest && holds(source.window, piece))
      terms_.emplace_back(&source, share(piece, source.window));
  }
  return terms_;
}

/// With P the matrix of knot insertion, the weights w are the shortest solution of P^T w = the unit vector of `whole`.
std::vector<double> RowWeights::dual_weights(KnotWindow whole, std::span<const RowFunction> come) {
  const auto pieces = static_cast<Eigen::Index>(terms_.size());
  Eigen::MatrixXd shares = Eigen::MatrixXd::Zero(static_cast<Eigen::Index>(come.size()), pieces);
  Eigen::VectorXd unit(shares.rows());
  for (Eigen::Index i = 0; i < shares.rows(); ++i) {
    unit[i] = come[i].window == whole ? 1 : 0;
    for (Eigen::Index j = 0; j < pieces; ++j) {
      if (holds(come[i].window, terms_[j].first->window)) shares(i, j) = share(terms_[j].first->window, come[i].window);
    }
    // A function that only reaches in with its tail must be kept out as exactly as the others.
    if (const double largest = shares.row(i).maxCoeff(); largest > 0) {
      shares.row(i) /= largest;
      unit[i] /= largest;
    }
  }
  const Eigen::VectorXd weights = shares.completeOrthogonalDecomposition().solve(unit);
  if (!((shares.lazyProduct(weights) - unit).norm() < 1e-9 * unit.norm()))
    throw Error("internal error: a coarser function is not determined by the finer ones");
  return {weights.begin(), weights.end()};
}

RowWeights::Terms RowWeights::for_whole(KnotWindow whole, std::span<const RowFunction> gone,
                                        std::span<const RowFunction> come) {
  terms_.clear();
  signature_ = {whole.start, whole.wide};
  IndexRange reach{whole.start, end_of(whole)};
  for (const RowFunction& source : gone) {
    if (source.window.start >= end_of(whole) + margin() || end_of(source.window) <= whole.start - margin()) continue;
    terms_.emplace_back(&source, 0);
    signature_.insert(signature_.end(), {source.window.start, source.window.wide});
    reach = {std::min(reach.lo, source.window.start), std::max(reach.hi, end_of(source.window))};
  }
  signature_.push_back(-1);
  for (const RowFunction& other : come) {
    if (other.window.start < reach.hi && end_of(other.window) > reach.lo)
      signature_.insert(signature_.end(), {other.window.start, other.window.wide});
  }
  auto known = duals_.find(signature_);
  if (known == duals_.end()) known = duals_.emplace(signature_, dual_weights(whole, come)).first;
  for (std::size_t j = 0; j < terms_.size(); ++j) terms_[j].second = known->second[j];
  return terms_;
}

}  // namespace weft::detail
