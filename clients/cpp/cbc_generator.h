// cutserver's cuts in Cbc, for models whose rows spell products:
//
//     cutclient::AddToCbc(model, cutclient::Connect("127.0.0.1:50051"));
#pragma once

#include <CbcModel.hpp>
#include <CglCutGenerator.hpp>
#include <atomic>
#include <vector>

#include "separator.h"

namespace cutclient {

// Shared by a generator and all its clones.
struct CbcReport {
  std::atomic<long> calls{0}, cuts{0};
  std::atomic<bool> lost{false};  // the service failed, and Cbc has gone on alone
};

class CbcGenerator : public CglCutGenerator {
 public:
  explicit CbcGenerator(std::shared_ptr<grpc::Channel> channel, std::string token = "", Patience patience = {});
  CbcGenerator(const CbcGenerator& other);  // The copy opens a stream of its own, so each thread has one.

  CglCutGenerator* clone() const override { return new CbcGenerator(*this); }
  void generateCuts(const OsiSolverInterface& solver, OsiCuts& cuts, const CglTreeInfo info = CglTreeInfo()) override;
  std::shared_ptr<const CbcReport> report() const { return report_; }

 private:
  // The model as Cbc has it at the root, after its preprocessing.
  struct Root {
    v1::Problem problem;
    std::vector<double> objective;
  };

  static std::shared_ptr<const Root> Read(const OsiSolverInterface& solver, int rows);
  bool Fits(const OsiSolverInterface& solver) const;
  int Separate(const OsiSolverInterface& solver, OsiCuts& cuts, bool in_tree);

  std::shared_ptr<grpc::Channel> channel_;
  std::string token_;
  Patience patience_;
  std::shared_ptr<CbcReport> report_ = std::make_shared<CbcReport>();
  std::shared_ptr<const Root> root_;  // null where there is nothing to find
  std::unique_ptr<Separator> separator_;
  int failures_ = 0, pause_ = 0;
};

std::shared_ptr<const CbcReport> AddToCbc(CbcModel& model, std::shared_ptr<grpc::Channel> channel,
                                          std::string token = "", Patience patience = {});

}  // namespace cutclient
