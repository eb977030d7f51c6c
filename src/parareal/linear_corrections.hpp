#pragma once

#include "parareal/frozen_equation.hpp"
#include "parareal/tangent_chain.hpp"

namespace pintcast {

/// How the tangent's equation is solved. The plain chain stands behind the other two.
enum class ChainType { cheapest, plain, blocks, scan };

/// The corrections that rest on one tangent, for the controller to choose from. The plain chain comes first.
std::vector<std::unique_ptr<Correction>>
linear_corrections(const TangentChain &chain, FrozenEquation &equation, Vec like, ChainType type);

} // namespace pintcast
