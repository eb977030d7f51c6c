#include "coarse/sparsity.hpp"

#include "coarse/tuning.hpp"
#include "support/collective.hpp"

#include <numeric>
#include <set>

namespace pintcast {
namespace {

using Indices = std::vector<PetscInt>;

/// `add_columns` is given each of this rank's rows, counted from its first.
Handle<Mat> with_columns(Vec state, const std::function<void(PetscInt row, Indices &columns)> &add_columns) {
  const PetscInt rows = local_size(state);
  const PetscInt first = first_row(state);
  Indices starts{0};
  Indices all;
  Indices columns;
  for (PetscInt row = 0; row < rows; ++row) {
    columns.assign(1, first + row);
    add_columns(row, columns);
    std::sort(columns.begin(), columns.end());
    all.insert(all.end(), columns.begin(), std::unique(columns.begin(), columns.end()));
    starts.push_back(count(all));
  }
  all.push_back(0);
  Handle<Mat> matrix;
  check(MatCreate(comm_of(state), matrix.out()));
  check(MatSetOptionsPrefix(matrix, "pintcast_"));
  check(MatSetSizes(matrix, rows, rows, global_size(state), global_size(state)));
  check(MatSetType(matrix, MATAIJ));
  const Reals zeros(all.size());
  check(MatSeqAIJSetPreallocationCSR(matrix, starts.data(), all.data(), zeros.data()));
  check(MatMPIAIJSetPreallocationCSR(matrix, starts.data(), all.data(), zeros.data()));
  return matrix;
}

/// This rank's rows whose residual depends on an unknown.
class Probe {
public:
  Probe(Equation &equation, PetscReal time, Vec state, Vec rate)
      : equation_(equation), time_(time), state_(state), rate_(rate), moved_(duplicate(state)),
        moved_rate_(duplicate(state)), centre_(duplicate(state)), result_(duplicate(state)) {
    equation.residual(time, state, rate, centre_);
  }

  Indices rows_of(PetscInt column) {
    const PetscInt own = column - first_row(state_);
    for (const auto &[from, to] : {std::pair<Vec, Vec>{state_, moved_}, {rate_, moved_rate_}}) {
      check(VecCopy(from, to));
      const WriteArray values(to);
      if (own >= 0 && own < local_size(to)) values.data()[own] *= 1.01;
    }
    equation_.residual(time_, moved_, moved_rate_, result_);
    const ReadArray before(centre_);
    const ReadArray after(result_);
    Indices rows;
    for (PetscInt i = 0, length = local_size(state_); i < length; ++i)
      if (std::abs(after.data()[i] - before.data()[i]) > 1e-14 * std::abs(before.data()[i]))
        rows.push_back(i);
    return rows;
  }

private:
  Equation &equation_;
  PetscReal time_;
  Vec state_, rate_;
  Handle<Vec> moved_, moved_rate_, centre_, result_;
};

} // namespace

bool RowFacts::is_narrow() const { return profile <= tuning::narrow_profile * nonzeros; }

RowFacts facts_of(Mat matrix) {
  RowFacts facts;
  PetscInt first = 0;
  PetscInt last = 0;
  check(MatGetOwnershipRange(matrix, &first, &last));
  for (PetscInt row = first; row < last; ++row) {
    PetscInt length = 0;
    const PetscInt *columns = nullptr;
    check(MatGetRow(matrix, row, &length, &columns, nullptr));
    facts.nonzeros += static_cast<PetscReal>(length);
    facts.longest = std::max(facts.longest, static_cast<PetscReal>(length));
    if (length > 0) facts.profile += static_cast<PetscReal>(row - std::max(first, columns[0]));
    check(MatRestoreRow(matrix, row, &length, &columns, nullptr));
  }
  MPI_Comm comm = comm_of(matrix);
  return {std::round(reduced(comm, MPI_SUM, facts.nonzeros) / size_of(comm)),
          reduced(comm, MPI_MAX, facts.longest), reduced(comm, MPI_SUM, facts.profile) / size_of(comm)};
}

Handle<Mat> sparsity_like(Mat matrix, Vec state) {
  PetscInt first = 0;
  PetscInt last = 0;
  PetscInt size = 0;
  check(MatGetOwnershipRange(matrix, &first, &last));
  check(MatGetSize(matrix, &size, nullptr));
  const bool second_order = global_size(state) == 2 * size;
  const PetscInt rows = last - first;
  collectively(comm_of(state), [&] {
    require(local_size(state) == (second_order ? 2 : 1) * rows, PETSC_ERR_ARG_SIZ,
            "The matrix has other rows");
  });
  const PetscInt *ranges = asked(MatGetOwnershipRanges, matrix);
  const PetscInt *ranges_end = ranges + size_of(comm_of(matrix)) + 1;
  return with_columns(state, [&](PetscInt row, Indices &columns) {
    if (second_order && row < rows) return columns.push_back(2 * first + rows + row);
    PetscInt length = 0;
    const PetscInt *found = nullptr;
    check(MatGetRow(matrix, first + row % rows, &length, &found, nullptr));
    for (PetscInt i = 0; i < length; ++i) {
      // On each rank the velocities follow the solution.
      const PetscInt *owner_end = second_order ? std::upper_bound(ranges, ranges_end, found[i]) : nullptr;
      if (second_order) columns.push_back(found[i] + owner_end[0]);
      columns.push_back(found[i] + (second_order ? owner_end[-1] : 0));
    }
    check(MatRestoreRow(matrix, first + row % rows, &length, &found, nullptr));
  });
}

Handle<Mat> sparsity_by_probing(Equation &equation, PetscReal time, Vec state, Vec rate) {
  constexpr PetscInt probed_whole = 128;
  constexpr int most_offsets = 64;
  const PetscInt size = global_size(state);
  const PetscInt first = first_row(state);
  Probe probe(equation, time, state, rate);
  if (size <= probed_whole) {
    std::vector<Indices> of_row(local_size(state));
    for (PetscInt column = 0; column < size; ++column)
      for (const PetscInt row : probe.rows_of(column)) of_row[row].push_back(column);
    return with_columns(state, [&](PetscInt row, Indices &columns) {
      columns.insert(columns.end(), of_row[row].begin(), of_row[row].end());
    });
  }

  // Neighbours meet interlaced fields, the ends meet periodic boundaries, and the rest fields that lie in
  // blocks.
  Indices probed{0, 1, size - 2, size - 1, size / 2 - 1};
  for (PetscInt i = 0; i < 6; ++i) probed.insert(probed.end(), {size / 2 + i, size / 13 * (2 * i + 1) + i});
  std::set<PetscInt> own;
  for (const PetscInt column : probed)
    for (const PetscInt row : probe.rows_of(column)) own.insert((column - first - row + size) % size);
  Indices offsets(most_offsets + 1);
  std::copy_n(own.begin(), std::min(own.size(), offsets.size()), offsets.begin());
  Indices gathered(offsets.size() * size_of(comm_of(state)));
  check_mpi(MPI_Allgather(offsets.data(), most_offsets + 1, MPIU_INT, gathered.data(), most_offsets + 1,
                          MPIU_INT, comm_of(state)));
  const std::set<PetscInt> all(gathered.begin(), gathered.end());
  if (count(all) > most_offsets) return {};
  return with_columns(state, [&](PetscInt row, Indices &columns) {
    for (const PetscInt offset : all) columns.push_back((first + row + offset) % size);
  });
}

} // namespace pintcast
