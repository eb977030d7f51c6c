#include "parareal/linear_corrections.hpp"

#include "parareal/block_chain.hpp"
#include "parareal/reduced_scan.hpp"

namespace pintcast {

std::vector<std::unique_ptr<Correction>>
linear_corrections(const TangentChain &chain, FrozenEquation &equation, Vec like, ChainType type) {
  std::vector<std::unique_ptr<Correction>> corrections;
  std::vector<Correction *> so_far{corrections.emplace_back(std::make_unique<TangentChain>(chain)).get()};
  const auto add = [&](std::unique_ptr<AuditedCorrection> correction, ChainType its_type) {
    if (type != its_type && type != ChainType::cheapest) return;
    if (type == its_type) correction->prefer();
    so_far.push_back(corrections.emplace_back(std::move(correction)).get());
  };
  const PetscReal rows = static_cast<PetscReal>(global_size(like)) / size_of(comm_of(like));
  add(std::make_unique<BlockChain>(chain, so_far, equation), ChainType::blocks);
  add(std::make_unique<ReducedScan>(chain, so_far, equation, rows), ChainType::scan);
  return corrections;
}

} // namespace pintcast
