#include "parareal/missed_modes.hpp"

namespace pintcast {

MissedModes::MissedModes(const LocalSpectrum &spectrum, const FrozenEquation &equation,
                         const Slicing &slicing, PetscInt slice, std::optional<Accuracy> accuracy) {
  const auto slices = static_cast<PetscReal>(slicing.slices());
  PetscReal squares = 0;
  PetscReal likeliest = -1;
  for (const LocalSpectrum::Mode &mode : spectrum.modes()) {
    const PetscReal frequency = mode.rate.imag();
    const PetscReal at_most = mode.rate.real() + (spectrum.possible_fast_growth() > 0 ? mode.doubt : 0);
    const bool may_last = (frequency > 0 ? at_most : mode.rate.real()) > -tuning::light_damping * frequency;
    const LocalSpectrum::Complex rate(may_last ? std::max<PetscReal>(0, mode.rate.real()) : mode.rate.real(),
                                      frequency);
    const PetscReal fine = equation.fine_growth(slice, rate);
    const PetscReal loss = fine - (accuracy ? equation.tangent_growth(slice, *accuracy, rate) : 0);
    const PetscReal lifetime = fine < -1 / slices ? -1 / fine : slices;
    const bool unwatched = !accuracy && may_last && frequency > 0;
    if (fine < tuning::least_lasting_growth || (lifetime * loss < tuning::harmless_loss && !unwatched))
      continue;
    if (!may_last || fine < -tuning::light_damping * frequency * slicing.length_of(slice)) {
      squares += mode.share * mode.share;
      growth = std::max(growth, fine);
    } else if (const PetscReal likelihood = mode.rate.real() / std::abs(mode.rate); likelihood > likeliest) {
      likeliest = likelihood;
      suspect = mode;
      suspected_growth = fine;
      suspected_loss = unwatched ? std::max(loss, tuning::harmless_loss) : loss;
    }
  }
  // Half of the start vector is random.
  share = std::min<PetscReal>(1, std::sqrt(2 * squares));
}

} // namespace pintcast
