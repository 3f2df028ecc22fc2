#include "tree.h"

#include <CbcBranchingObject.hpp>
#include <CbcCompareObjective.hpp>
#include <CbcCutGenerator.hpp>
#include <CbcFeasibilityBase.hpp>
#include <CbcModel.hpp>
#include <CbcTree.hpp>
#include <CglCutGenerator.hpp>
#include <OsiAuxInfo.hpp>

namespace cutclient::global {

constexpr double kPlunge = 0.3;  // a child goes next while its bound is within this share of the gap from the least
constexpr int kDeepestUnbounded = 30;      // a dive without a bound could go outward for ever
constexpr int kUntilNoCuts = -1000;        // passes; a negative number turns Cbc's own test of progress off
constexpr int kInexactReducedCosts = 1;    // OsiBabSolver's type for which Cbc neither fixes columns nor guesses a step
constexpr int kKeepTheSolution = 8388608;  // or at the end Cbc would put the LP's optimum in its place

namespace {

const ProvenLp& LpOf(const OsiSolverInterface& solver) { return dynamic_cast<const ProvenLp&>(solver); }

void ShareIncumbent(const State& state, CbcModel& model) {
  if (state.cutoff >= model.getCutoff()) return;
  model.setBestSolution(state.best.data(), state.best.size(), state.cost, false);
  model.setCutoff(state.cutoff);
}

class Generator : public CglCutGenerator {
 public:
  explicit Generator(Nodes& nodes) : nodes_(&nodes) {}
  CglCutGenerator* clone() const override { return new Generator(*this); }
  void generateCuts(const OsiSolverInterface& solver, OsiCuts& cuts, const CglTreeInfo) override {
    nodes_->Separate(LpOf(solver), cuts);
  }

 private:
  Nodes* nodes_;
};

// Cbc asks after a node's first LP, and again when it has made the CbcNode that is to hold the split.
class Verdict : public CbcFeasibilityBase {
 public:
  explicit Verdict(Nodes& nodes) : nodes_(&nodes) {}
  CbcFeasibilityBase* clone() const override { return new Verdict(*nodes_); }
  int feasible(CbcModel* model, int) override {
    CbcNode* node = model->currentNode();
    if (!node || node->branchingObject()) return 0;
    const bool is_split = nodes_->Decide(LpOf(*model->solver()));
    ShareIncumbent(nodes_->state, *model);
    if (is_split) node->setObjectiveValue(ForCbc(nodes_->bound()));
    return is_split ? 0 : -1;
  }

 private:
  Nodes* nodes_;
};

class Branch : public CbcBranchingObject {
 public:
  Branch(CbcModel* model, Nodes& nodes)
      : CbcBranchingObject(model, nodes.split().column, nodes.split().is_right_first ? 1 : -1, nodes.split().left),
        nodes_(&nodes),
        split_(nodes.split()),
        bound_(nodes.bound()) {}
  CbcBranchingObject* clone() const override { return new Branch(*this); }
  CbcBranchObjType type() const override { return LotsizeBranchObj; }
  CbcRangeCompare compareBranchingObject(const CbcBranchingObject*, bool) override { return CbcRangeOverlap; }

  using CbcBranchingObject::branch;
  double branch() override {
    decrementNumberBranchesLeft();
    if (way_ < 0) model_->solver()->setColUpper(split_.column, split_.left);
    if (way_ > 0) model_->solver()->setColLower(split_.column, split_.right);
    nodes_->Enter(split_, way_ > 0, bound_);
    way_ = -way_;
    return 0;
  }

 private:
  Nodes* nodes_;
  Split split_;
  double bound_;
};

// The terms and the integers. It is never satisfied, so Cbc takes no LP point for a solution.
class Terms : public CbcObject {
 public:
  Terms(CbcModel* model, Nodes& nodes) : CbcObject(model), nodes_(&nodes) {}
  CbcObject* clone() const override { return new Terms(*this); }
  void feasibleRegion() override {}
  double infeasibility(const OsiBranchingInformation*, int& way) const override { return way = 1; }
  CbcBranchingObject* createCbcBranch(OsiSolverInterface*, const OsiBranchingInformation*, int) override {
    return new Branch(model_, *nodes_);
  }

 private:
  Nodes* nodes_;
};

// Best bound first, with a dive while that stays competitive. Between nodes, every open one is here.
class Frontier : public CbcTree {
 public:
  Frontier(CbcModel& model, Nodes& nodes) : model_(&model), work_(&nodes) {}
  CbcTree* clone() const override { return new Frontier(*this); }

  void push(CbcNode* node) override {
    if (node->nodeInfo()->numberBranchesLeft() == 2) child_ = node;
    CbcTree::push(node);
  }

  void cleanTree(CbcModel* model, double cutoff, double& least) override {
    CbcTree::cleanTree(model, cutoff, least);
    child_ = nullptr;
  }

  CbcNode* bestNode(double cutoff) override {
    const double least = FromCbc(top()->objectiveValue());
    work_->NoteLeastOpen(least);
    if (work_->MustStop()) {
      model_->sayEventHappened();
      return nullptr;
    }
    if (child_ && IsCompetitive(*child_, least)) {
      for (size_t at = std::find(nodes_.begin(), nodes_.end(), child_) - nodes_.begin(); at > 0; at = (at - 1) / 2) {
        std::swap(nodes_[at], nodes_[(at - 1) / 2]);
      }
    }
    child_ = nullptr;
    return CbcTree::bestNode(cutoff);
  }

 private:
  bool IsCompetitive(const CbcNode& node, double least) const {
    if (least == -kInfinity) return node.depth() < kDeepestUnbounded;
    return node.objectiveValue() <= least + kPlunge * (work_->state.cost - least);
  }

  CbcModel* model_;
  Nodes* work_;
  CbcNode* child_ = nullptr;  // made by the last node
};

}  // namespace

int SearchWithCbc(const ProvenLp& root, Nodes& nodes, const GlobalSettings& settings) {
  CbcModel model(root);
  OsiBabSolver characteristics(kInexactReducedCosts);
  model.solver()->setAuxiliaryInfo(&characteristics);
  model.setLogLevel(settings.log_level);
  model.solver()->messageHandler()->setLogLevel(0);
  model.setUseElapsedTime(true);
  model.setMaximumNodes(settings.nodes);
  model.setSpecialOptions(model.specialOptions() | kKeepTheSolution);
  model.setNumberStrong(0);
  model.setNumberBeforeTrust(0);
  model.setCutoffIncrement(0);
  model.setAllowableGap(0);
  model.setAllowableFractionGap(0);
  model.setMaximumCutPassesAtRoot(kUntilNoCuts);
  model.setMaximumCutPasses(kUntilNoCuts);
  model.setResolveAfterTakeOffCuts(false);

  Generator generator(nodes);
  model.addCutGenerator(&generator, 1, "cutserver", true,
                        true);  // Cbc thins the cuts of one that is not "at solution".
  model.cutGenerator(0)->setWhatDepth(1);
  Verdict verdict(nodes);
  model.setProblemFeasibility(verdict);
  Terms terms(&model, nodes);
  CbcObject* objects[] = {&terms};
  model.addObjects(1, objects);
  CbcCompareObjective best_first;
  model.setNodeComparison(best_first);
  Frontier frontier(model, nodes);
  model.passInTreeHandler(frontier);

  ShareIncumbent(nodes.state, model);
  model.branchAndBound();
  if (model.status() == 0 && settings.nodes > 0) nodes.NoteEmptyTree();
  return model.getNodeCount();
}

}  // namespace cutclient::global
