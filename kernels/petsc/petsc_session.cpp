// The ranks of PETSC_COMM_WORLD: MPI's collectives for sums and lists, and PetscSF for ghosts and migration.
#include <petscsf.h>

#include <numeric>
#include <optional>

#include <weft/petsc.hpp>
#include <weft/threads.hpp>

#include "engine/base/cores.hpp"
#include "engine/base/parallel.hpp"
#include "engine/mesh/knot_set.hpp"
#include "kernels/petsc/petsc_calls.hpp"

namespace weft {

using namespace detail;
using petsc::check;

namespace {

enum Failure : int { input, limit, depth, solver, unknown };

class ForestGhosts final : public Ghosts {
 public:
  ForestGhosts(std::size_t owned_count, std::span<const Link> links, std::size_t item_bytes) {
    std::vector<PetscInt> leaves;
    std::vector<PetscSFNode> roots;
    std::size_t size = owned_count;
    for (const Link& link : links) {
      leaves.push_back(static_cast<PetscInt>(link.index));
      roots.push_back({link.owner, static_cast<PetscInt>(link.index_there)});
      size = std::max(size, link.index + std::size_t{1});
    }
    check(PetscSFCreate(PETSC_COMM_WORLD, &forest_.handle));
    check(PetscSFSetType(forest_.handle, PETSCSFBASIC));
    check(PetscSFSetGraph(forest_.handle, static_cast<PetscInt>(owned_count), static_cast<PetscInt>(links.size()),
                          leaves.data(), PETSC_COPY_VALUES, roots.data(), PETSC_COPY_VALUES));
    check(PetscSFSetUp(forest_.handle));
    MPI_Type_contiguous(static_cast<int>(item_bytes / sizeof(int)), MPI_INT, &item_);
    MPI_Type_commit(&item_);
    // The first use takes a message tag, which all ranks must do together.
    Buffer<int> nothing = filled(size * item_bytes / sizeof(int) + 1, 0);
    broadcast(nothing.data(), nothing.data());
  }
  ForestGhosts(const ForestGhosts&) = delete;
  ForestGhosts& operator=(const ForestGhosts&) = delete;
  ~ForestGhosts() override {
    PetscSFDestroy(&forest_.handle);
    MPI_Type_free(&item_);
  }

  void fetch(const void* owned, void* copies) override { broadcast(owned, copies); }

 private:
  void broadcast(const void* owned, void* copies) const {
    check(PetscSFBcastBegin(forest_.handle, item_, owned, copies, MPI_REPLACE));
    check(PetscSFBcastEnd(forest_.handle, item_, owned, copies, MPI_REPLACE));
  }

  petsc::Object<PetscSF, PetscSFDestroy> forest_;
  MPI_Datatype item_ = MPI_DATATYPE_NULL;
};

/// Counts of words, with where each starts. All that ranks send is made of ints or doubles.
struct Parcels {
  explicit Parcels(std::vector<int> words) : counts(std::move(words)), starts(counts.size()) {
    if (std::accumulate(counts.begin(), counts.end(), 0.0) > std::numeric_limits<int>::max())
      throw LimitError("a rank would send or receive more than 8 GB at once; use more ranks, and gather nothing");
    std::exclusive_scan(counts.begin(), counts.end(), starts.begin(), 0);
  }
  std::size_t bytes() const { return sizeof(int) * (starts.back() + counts.back()); }

  std::vector<int> counts;
  std::vector<int> starts;
};

int words_in(Ranks::Bytes bytes) {
  return static_cast<int>(std::min<std::size_t>(bytes.size() / sizeof(int), std::numeric_limits<int>::max()));
}

}  // namespace

class PetscSession::Backend : public DistributedSolver {
 public:
  explicit Backend(const std::vector<std::string>& options) : words_{"weft", "-no_signal_handler"} {
    words_.insert(words_.end(), options.begin(), options.end());
    for (std::string& word : words_) arguments_.push_back(word.data());
    int count = static_cast<int>(arguments_.size());
    arguments_.push_back(nullptr);
    char** arguments = arguments_.data();
    int has_ended = 0;
    MPI_Finalized(&has_ended);
    if (has_ended != 0) {
      throw InputError(
          "MPI has ended, and cannot start again: keep one PetscSession, or call MPI_Init before the first");
    }
    PetscBool is_running = PETSC_FALSE;
    PetscInitialized(&is_running);
    owns_petsc_ = is_running == PETSC_FALSE;
    check(owns_petsc_ ? PetscInitialize(&count, &arguments, nullptr, nullptr)
                      : PetscOptionsInsert(nullptr, &count, &arguments, nullptr));
    MPI_Comm_rank(PETSC_COMM_WORLD, &rank_);
    MPI_Comm_size(PETSC_COMM_WORLD, &rank_count_);
    MPI_Comm machine = MPI_COMM_NULL;
    int neighbours = 1;
    MPI_Comm_split_type(PETSC_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
    MPI_Comm_size(machine, &neighbours);
    MPI_Comm_free(&machine);
    if (neighbours == 1) return;
    set_ranks_on_machine(neighbours);
    threads_.emplace(available_cores().count);
  }
  Backend(const Backend&) = delete;
  Backend& operator=(const Backend&) = delete;
  ~Backend() override {
    if (owns_petsc_) PetscFinalize();
  }

  int rank() const override { return rank_; }
  int count() const override { return rank_count_; }

  std::pair<std::size_t, std::size_t> share(std::size_t rows) const override {
    return {rows * rank_ / rank_count_, rows * (rank_ + 1) / rank_count_};
  }

  void agree(std::exception_ptr failure) const override {
    if (failure && failure == agreed_) std::rethrow_exception(failure);
    int first = failure ? rank_ : rank_count_;
    MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD);
    if (first == rank_count_) return;
    int kind = unknown;
    std::array<char, 1024> message{"an exception on another rank"};
    if (first == rank_) describe(failure, kind, message);
    MPI_Bcast(&kind, 1, MPI_INT, first, PETSC_COMM_WORLD);
    MPI_Bcast(message.data(), static_cast<int>(message.size()), MPI_CHAR, first, PETSC_COMM_WORLD);
    const auto made = [&]<class Kind>(std::type_identity<Kind>) {
      return std::make_exception_ptr(Kind(message.data()));
    };
    agreed_ = first == rank_   ? failure
              : kind == input  ? made(std::type_identity<InputError>())
              : kind == limit  ? made(std::type_identity<LimitError>())
              : kind == depth  ? made(std::type_identity<DepthError>())
              : kind == solver ? made(std::type_identity<SolverError>())
                               : made(std::type_identity<Error>());
    std::rethrow_exception(agreed_);
  }

  void add_up(std::span<double> values) const override { reduce(values, MPI_SUM); }
  void take_largest(std::span<double> values) const override { reduce(values, MPI_MAX); }

  Buffer<std::byte> gather_bytes(Bytes own) const override {
    std::vector<int> counts(rank_count_, words_in(own));
    agree({});
    MPI_Allgather(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, counts.data(), 1, MPI_INT, PETSC_COMM_WORLD);
    const Parcels all(std::move(counts));
    Buffer<std::byte> whole(all.bytes());
    agree({});
    MPI_Allgatherv(own.data(), all.counts[rank_], MPI_INT, whole.data(), all.counts.data(), all.starts.data(), MPI_INT,
                   PETSC_COMM_WORLD);
    return whole;
  }

  std::vector<Buffer<std::byte>> deliver_bytes(const std::vector<Bytes>& parcels) const override {
    std::vector<int> counts;
    Buffer<std::byte> sent;
    for (const Bytes parcel : parcels) {
      counts.push_back(words_in(parcel));
      sent.append(parcel);
    }
    const Parcels out(counts);
    agree({});
    MPI_Alltoall(out.counts.data(), 1, MPI_INT, counts.data(), 1, MPI_INT, PETSC_COMM_WORLD);
    const Parcels in(std::move(counts));
    Buffer<std::byte> received(in.bytes());
    agree({});
    MPI_Alltoallv(sent.data(), out.counts.data(), out.starts.data(), MPI_INT, received.data(), in.counts.data(),
                  in.starts.data(), MPI_INT, PETSC_COMM_WORLD);
    sent = {};
    std::vector<Buffer<std::byte>> by_rank(rank_count_);
    for (int k = 0; k < rank_count_; ++k)
      by_rank[k].append(Bytes(received).subspan(sizeof(int) * in.starts[k], sizeof(int) * in.counts[k]));
    return by_rank;
  }

  std::unique_ptr<Ghosts> ghosts(std::size_t owned_count, std::span<const Ghosts::Link> links,
                                 std::size_t item_bytes) const override {
    agree({});
    return std::make_unique<ForestGhosts>(owned_count, links, item_bytes);
  }

  std::unique_ptr<IterativeSolver> prepare(SparseRows rows, MatrixKind kind, const Blocks& blocks,
                                           int max_iterations) const override {
    return petsc::stored_method(std::move(rows), kind, blocks, max_iterations);
  }
  std::unique_ptr<IterativeSolver> prepare_free(KrylovSystem system, int max_iterations,
                                                ConjugateGradients::Watcher watcher) const override {
    return petsc::free_method(system, max_iterations, std::move(watcher));
  }
  bool wants_matrix() const override {
    PetscBool is_named = PETSC_FALSE;
    check(PetscOptionsHasName(nullptr, nullptr, "-pc_type", &is_named));
    return is_named == PETSC_TRUE;
  }

 private:
  void reduce(std::span<double> values, MPI_Op operation) const {
    agree({});
    MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), MPI_DOUBLE, operation,
                  PETSC_COMM_WORLD);
  }

  static void describe(const std::exception_ptr& failure, int& kind, std::span<char> message) {
    try {
      std::rethrow_exception(failure);
    } catch (const std::exception& error) {
      if (dynamic_cast<const InputError*>(&error) != nullptr) kind = input;
      if (dynamic_cast<const LimitError*>(&error) != nullptr || dynamic_cast<const std::bad_alloc*>(&error) != nullptr)
        kind = limit;
      if (dynamic_cast<const DepthError*>(&error) != nullptr) kind = depth;
      if (dynamic_cast<const SolverError*>(&error) != nullptr) kind = solver;
      const bool is_memory = dynamic_cast<const std::bad_alloc*>(&error) != nullptr;
      message[std::string_view(is_memory ? "not enough memory" : error.what())
                  .copy(message.data(), message.size() - 1)] = 0;
    } catch (...) {
      kind = unknown;
    }
  }

  std::vector<std::string> words_;  // PETSc keeps pointers to them
  std::vector<char*> arguments_;
  std::optional<ThreadLimit> threads_;
  mutable std::exception_ptr agreed_;
  bool owns_petsc_ = false;
  int rank_ = 0;
  int rank_count_ = 1;
};

PetscSession::PetscSession(const std::vector<std::string>& options) {
  if (session_ranks() != nullptr) throw InputError("there is a PetscSession already");
  backend_ = std::make_unique<Backend>(options);
  session_ranks() = backend_.get();
}

PetscSession::~PetscSession() { session_ranks() = nullptr; }

int PetscSession::rank() const { return backend_->rank(); }
int PetscSession::rank_count() const { return backend_->count(); }

}  // namespace weft
