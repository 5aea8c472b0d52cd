// Bratu's problem -lap u = 6 exp(u) on the unit square, with u = 0 on its boundary. Newton's method solves for a
// correction w: the integral of grad w . grad v - 6 exp(u) w v equals that of 6 exp(u) v - grad u . grad v. The size of
// each correction is about the square of the one before, and u is 0.79711 at the centre.
#include <cmath>
#include <cstdio>
#include <weft/weft.hpp>

using namespace weft::forms;

int main() {
  const auto domain = Domain<2>::box({{0, 1}, {0, 1}});
  const Unknowns unknowns(domain, solution_spaces(domain, {3, 3}, {32, 32}), {{domain.boundary()}});
  Eigen::VectorXd x = Eigen::VectorXd::Zero(static_cast<Eigen::Index>(unknowns.size()));
  std::vector<double> sizes;
  while (sizes.size() < 10 && (sizes.empty() || sizes.back() > 1e-8)) {
    const Given u(unknowns.splines(x));
    const Form form{[&](At at, Trial w, Test v) {
      const double source = 6 * std::exp(at(u));
      at.left(-source * w * v);
      at.right(source * v);
      for (const int i : {0, 1}) {
        at.left(w.d(i) * v.d(i));
        at.right(-at(u.d(i)) * v.d(i));
      }
    }};
    const Eigen::VectorXd correction = unknowns.values(solve(unknowns, form).splines);
    x += correction;
    sizes.push_back(correction.lpNorm<Eigen::Infinity>());
    std::printf("correction %.1e\n", sizes.back());
  }
  const auto last = sizes.rbegin();
  std::printf("order %.1f, centre %.5f\n", std::log(last[0] / last[1]) / std::log(last[1] / last[2]),
              evaluate(domain, unknowns.splines(x), {{0.5, 0.5, 0}})[0]);
}
