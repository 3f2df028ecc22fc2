// A root cut loop on GLPK: maximise z − 0.4·x − 0.4·y with z = x·y ≤ 0.4 on the unit square.
// McCormick's facets leave the bound 0.08. The optimum is 0, at the origin, which the cones' tangents reach.
//
//     root_loop [HOST:PORT]
#include <glpk.h>

#include <cstdio>
#include <exception>
#include <vector>

#include "separator.h"

namespace v1 = cutserver::v1;

namespace {

const std::vector<double> kUpper = {1, 1, 0.4}, kProfit = {-0.4, -0.4, 1};

void AddCuts(glp_prob* lp, const v1::Cuts& cuts) {
  for (int cut = 0; cut < cuts.upper_size(); ++cut) {
    std::vector<int> columns = {0};  // GLPK counts from 1
    std::vector<double> values = {0};
    for (auto entry = cuts.start(cut); entry < cuts.start(cut + 1); ++entry) {
      columns.push_back(cuts.column(entry) + 1);
      values.push_back(cuts.coefficient(entry));
    }
    const int row = glp_add_rows(lp, 1);
    glp_set_mat_row(lp, row, columns.size() - 1, columns.data(), values.data());
    glp_set_row_bnds(lp, row, GLP_UP, 0, cuts.upper(cut));
  }
}

int Run(const char* address) {
  v1::Problem problem;
  problem.mutable_products()->add_x(0);
  problem.mutable_products()->add_y(1);
  problem.mutable_products()->add_z(2);
  glp_term_out(GLP_OFF);
  glp_prob* lp = glp_create_prob();
  glp_set_obj_dir(lp, GLP_MAX);
  for (int column = 0; column < 3; ++column) {
    problem.add_lower(0);
    problem.add_upper(kUpper[column]);
    glp_add_cols(lp, 1);
    glp_set_col_bnds(lp, column + 1, GLP_DB, 0, kUpper[column]);
    glp_set_obj_coef(lp, column + 1, kProfit[column]);
  }

  cutclient::Separator separator(cutclient::Connect(address), problem);
  v1::Node node;  // With no point, the reply is a starting relaxation.
  for (int round = 0; round < 50; ++round) {
    const v1::SeparateResponse reply = separator.Separate(node);
    if (reply.cuts().upper_size() == 0) break;
    AddCuts(lp, reply.cuts());
    if (glp_simplex(lp, nullptr) != 0 || glp_get_status(lp) != GLP_OPT) return 1;
    std::printf("round %d: %d cuts, bound %.6f\n", round, reply.cuts().upper_size(), glp_get_obj_val(lp));
    node.clear_point();
    for (int column = 0; column < 3; ++column) node.add_point(glp_get_col_prim(lp, column + 1));
  }
  glp_delete_prob(lp);
  return 0;
}

}  // namespace

int main(int argc, char** argv) {
  try {
    return Run(argc > 1 ? argv[1] : "127.0.0.1:50051");
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 3;
  }
}
