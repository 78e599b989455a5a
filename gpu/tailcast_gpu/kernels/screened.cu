// Variables that are quiet in most scenarios (`tailcast.backend.screening`).
//
// A thread takes a group of 16 scenarios: one Philox call gives their leading bytes, which it compares with
// the pool's bounds four at a time. Evaluating a candidate on the spot would leave 31 threads waiting, so
// the warp queues its candidates in shared memory and evaluates them 32 at a time.

static_assert(GROUP == sizeof(uint4), "one Philox call gives a group's leading bytes");

constexpr u32 WARP = 32, WHOLE_WARP = 0xFFFFFFFF;
constexpr u32 TOP_BITS = 0x80808080, WHOLE_GROUP = 0x0F0F0F0F;

// Stretches of variables from one pool each. The grid's rows share them.
struct Runs {
    In<i64> pools;
    In<i64> starts;
    In<i64> stops;
};

// Two bytes for each pool and slot. A leading byte is quiet if it carries when added to the first (it is
// above the floor) and does not when added to the second (it is below the ceiling).
struct Screen {
    Runs runs;
    In<u8> floor_addends;
    In<u8> ceiling_addends;
};

INLINE i32 cell_of(const ByteGrid& grid, double bound) {
    return (i32)clip((bound - grid.origin) * grid.density, 0, (i32)grid.highest.size - 1);
}

// A thread takes one scenario, and the grid's rows share the pools.
KERNEL bound_pools(Pools pools, ByteGrid grid, Batch batch, Out<u8> floor_addends, Out<u8> ceiling_addends) {
    const i64 slot = thread_index(), slots = batch.scales.size;
    if (slot >= slots) return;
    const double scale = batch.scales[slot];
    double worst = 0, best = 0;
#pragma unroll 1
    for (i64 cell = slot; cell < batch.factors.size; cell += slots) {
        worst = fmax(worst, -batch.factors[cell]);
        best = fmax(best, batch.factors[cell]);
    }

    for (i64 pool = blockIdx.y; pool < pools.floors.size; pool += gridDim.y) {
        if (pools.is_dense[pool]) continue;
        double drop = pools.long_rest[pool] * worst + pools.short_rest[pool] * best;
        double rise = pools.long_rest[pool] * best + pools.short_rest[pool] * worst;
#pragma unroll 1
        for (i64 side = pools.box_starts[pool], stop = pools.box_starts[pool + 1]; side < stop; ++side) {
            const double factor = batch.factors[pools.box_factors[side] * slots + slot];
            const double least = pools.box_least[side] * factor, most = pools.box_most[side] * factor;
            drop -= fmin(least, most);
            rise += fmax(least, most);
        }
        const double ceiling = pools.ceilings[pool];
        const u32 highest = grid.highest[cell_of(grid, pools.floors[pool] * scale + drop)];
        const u32 lowest = isinf(ceiling) ? 256 : grid.lowest[cell_of(grid, ceiling * scale - rise)];
        floor_addends[pool * slots + slot] = lowest > highest ? 255 - highest : 0;
        ceiling_addends[pool * slots + slot] = (u8)(256 - lowest);
    }
}

// In the top bit of each byte, the carry out of that byte's sum.
INLINE u32 carries(u32 bytes, u32 addends) {
    const u32 into_top = (bytes & ~TOP_BITS) + (addends & ~TOP_BITS);
    return (bytes & addends) | ((bytes | addends) & into_top);
}

INLINE u32 candidates_in(u32 bytes, u32 floor_addends, u32 ceiling_addends) {
    return (~carries(bytes, floor_addends) | carries(bytes, ceiling_addends)) & TOP_BITS;
}

// A set of a group's scenarios keeps byte `b` of word `w` in bit `8 b + w`, where the comparison leaves it.
INLINE u32 bit_of(u32 member) { return 8 * (member % 4) + member / 4; }
INLINE u32 member_at(u32 bit) { return 4 * (bit % 8) + bit / 8; }

INLINE u32 candidates_in(uint4 bytes, uint4 floors, uint4 ceilings) {
    return candidates_in(bytes.x, floors.x, ceilings.x) >> 7 |
           candidates_in(bytes.y, floors.y, ceilings.y) >> 6 |
           candidates_in(bytes.z, floors.z, ceilings.z) >> 5 |
           candidates_in(bytes.w, floors.w, ceilings.w) >> 4;
}

struct Candidate {
    u32 variable;
    u32 slot_and_byte;  // the slot counted from the block's first, above the leading byte
};

// A warp's queue holds fewer than 32 before a round of the warp adds up to 32 more.
typedef Candidate Queues[BLOCK / WARP][2 * WARP];

// Calls `evaluate(cell)` for each candidate among the `wanted` scenarios of the warp's groups.
template <typename Evaluate>
INLINE void for_each_candidate(const LossTerms& book, const Batch& batch, const Screen& screen,
                               u32 wanted, Queues& queues, Evaluate evaluate) {
    const u32 lane = threadIdx.x % WARP, warp = threadIdx.x / WARP;
    if (!__ballot_sync(WHOLE_WARP, wanted)) return;
    // Threads past the last group want nothing, but stay to help with the queue.
    const i64 group = wanted ? thread_index() : 0;
    const u32 call = batch.groups[group];
    const auto take = [&](u32 place) {
        const Candidate candidate = queues[warp][place];
        const i64 slot = (i64)blockIdx.x * (BLOCK * GROUP) + (candidate.slot_and_byte >> 8);
        evaluate(Cell{candidate.variable, slot, candidate.slot_and_byte & 0xFF});
    };

    u32 queued = 0;
    for (u32 run = blockIdx.y; run < (u32)screen.runs.pools.size; run += gridDim.y) {
        const i64 bounds = screen.runs.pools[run] * batch.groups.size + group;
        const uint4 floors = __ldg((const uint4*)screen.floor_addends.data + bounds);
        const uint4 ceilings = __ldg((const uint4*)screen.ceiling_addends.data + bounds);
        const u32 stop = screen.runs.stops[run];

        for (u32 variable = screen.runs.starts[run]; variable < stop; ++variable) {
            const uint4 bytes = philox(batch.seed, call, RESIDUAL_STREAM, book.variables.keys[variable]);
            u32 candidates = candidates_in(bytes, floors, ceilings) & wanted;

            while (const u32 offering = __ballot_sync(WHOLE_WARP, candidates)) {
                if (candidates) {
                    const u32 member = member_at(__ffs(candidates) - 1);
                    const u32 place = queued + __popc(offering & ((1u << lane) - 1));
                    const u32 slot = threadIdx.x * GROUP + member;
                    queues[warp][place] = {variable, slot << 8 | byte_of(bytes, member)};
                    candidates &= candidates - 1;
                }
                queued += __popc(offering);
                if (queued >= WARP) {
                    queued -= WARP;
                    __syncwarp();  // the queue is written
                    take(queued + lane);
                    __syncwarp();  // the queue is read
                }
            }
        }
    }
    __syncwarp();
    if (lane < queued) take(lane);
}

KERNEL screened_losses(LossTerms book, Batch batch, Screen screen, Out<i64> losses) {
    __shared__ Queues queues;
    const u32 wanted = thread_index() < batch.groups.size ? WHOLE_GROUP : 0;
    for_each_candidate(book, batch, screen, wanted, queues,
                       [&](Cell cell) { add_to(losses[cell.slot], loss_in(book, batch, cell)); });
}

KERNEL screened_sums(LossTerms book, Batch batch, Screen screen, Allocation allocation) {
    __shared__ Queues queues;
    u32 wanted = 0;
    if (thread_index() < batch.groups.size) {
#pragma unroll 1
        for (u32 member = 0; member < GROUP; ++member) {
            const i64 slot = thread_index() * GROUP + member;
            wanted |= (u32)(allocation.starts[slot] < allocation.starts[slot + 1]) << bit_of(member);
        }
    }
    for_each_candidate(book, batch, screen, wanted, queues,
                       [&](Cell cell) { allocate(book, batch, cell, allocation); });
}
