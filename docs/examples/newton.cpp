// Bratu's problem -lap u = 6 exp(u) on the unit square, with u = 0 on its boundary. Newton's method solves for a
// correction w: the integral of grad w . grad v - 6 exp(u) w v equals that of 6 exp(u) v - grad u . grad v. The
// solution is 0.79711 at the centre.
#include <cmath>
#include <cstdio>
#include <weft/weft.hpp>

using namespace weft::forms;

int main() {
  const auto domain = Domain<2>::box({{0, 1}, {0, 1}});
  Equation bratu;
  bratu.fixed = {{domain.boundary()}};
  bratu.linearisation = [](const Given& u) {
    return Form{[u](At at, Trial w, Test v) {
      const double source = 6 * std::exp(at(u));
      at.left(-source * w * v);
      at.right(source * v);
      for (const int i : {0, 1}) {
        at.left(w.d(i) * v.d(i));
        at.right(-at(u.d(i)) * v.d(i));
      }
    }};
  };
  const Solution<2> solution = solve(bratu, domain, solution_spaces(domain, {3, 3}, {32, 32}));
  std::printf("%d steps, centre %.5f\n", solution.iterations, evaluate(domain, solution.splines, {{0.5, 0.5, 0}})[0]);
}
