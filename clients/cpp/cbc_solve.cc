// Solve an LP or MPS file with Cbc's own defaults, and with cutserver's cuts unless the address is "none".
//
//     cbc_solve HOST:PORT FILE [Cbc's own options, such as -seconds 30 -threads 2]
//
// CUTCLIENT_TOKEN is the bearer token. CUTCLIENT_TLS_CA, CUTCLIENT_TLS_CERT and CUTCLIENT_TLS_KEY name PEM files.
// CUTCLIENT_TIMEOUT is the seconds that a call may take.
#include <CbcSolver.hpp>
#include <CoinError.hpp>
#include <OsiClpSolverInterface.hpp>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <iterator>

#include "cbc_generator.h"
#include "model_file.h"

namespace {

std::string Setting(const char* name) { return std::getenv(name) ? std::getenv(name) : ""; }

std::string Content(const std::string& path) {
  if (path.empty()) return "";
  std::ifstream file(path);
  if (!file) throw std::runtime_error("cannot read " + path);
  return {std::istreambuf_iterator<char>(file), {}};
}

int Run(const std::string& address, const std::string& path, std::vector<const char*> words) {
  if (Content(path).empty()) throw std::runtime_error(path + " is empty");
  OsiClpSolverInterface solver;
  for (const std::string& warning : cutclient::LoadModelFile(path, solver)) {
    std::fprintf(stderr, "cbc_solve: warning: %s\n", warning.c_str());
  }
  CbcModel model(solver);
  CbcSolverUsefulData data;
  CbcMain0(model, data);
  std::shared_ptr<const cutclient::CbcReport> report = std::make_shared<cutclient::CbcReport>();
  if (address != "none") {
    const cutclient::Tls tls{false, Content(Setting("CUTCLIENT_TLS_CA")), Content(Setting("CUTCLIENT_TLS_CERT")),
                             Content(Setting("CUTCLIENT_TLS_KEY"))};
    cutclient::Patience patience;
    if (const double seconds = std::atof(Setting("CUTCLIENT_TIMEOUT").c_str()); seconds > 0) {
      patience.call = std::chrono::milliseconds(static_cast<long>(1000 * seconds));
    }
    report = cutclient::AddToCbc(model, cutclient::Connect(address, tls), Setting("CUTCLIENT_TOKEN"), patience);
  }
  // With ordered sets, Cbc 2.10's preprocessing loses solutions, and its branching by pseudo-costs can crash.
  if (solver.numberSOS()) words.insert(words.begin(), {"-preprocess", "off", "-trust", "0"});
  words.insert(words.begin(), "cbc_solve");
  words.insert(words.end(), {"-solve", "-quit"});
  CbcMain1(words.size(), words.data(), model, [](CbcModel*, int) { return 0; }, data);
  const char* status = model.isProvenOptimal() ? "optimal" : model.isProvenInfeasible() ? "infeasible" : "stopped";
  std::printf("status %s objective %.10g nodes %d calls %ld cuts %ld\n", status, model.getObjValue(),
              model.getNodeCount(), report->calls.load(), report->cuts.load());
  return 0;
}

}  // namespace

int main(int argc, char** argv) {
  try {
    if (argc < 3) throw std::runtime_error("usage: cbc_solve HOST:PORT FILE [Cbc's options]");
    return Run(argv[1], argv[2], {argv + 3, argv + argc});
  } catch (const std::exception& error) {
    std::fprintf(stderr, "cbc_solve: %s\n", error.what());
  } catch (const CoinError& error) {
    std::fprintf(stderr, "cbc_solve: %s\n", error.message().c_str());
  }
  return 2;
}
