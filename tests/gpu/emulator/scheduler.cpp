// Runs a grid one warp at a time, each thread as a fiber that yields when its warp must meet.
//
// This file is never instrumented. It tells TSan only of the orderings that CUDA promises, so TSan reports a
// race between any two threads of a launch although they run in turn.

#include "scheduler.h"

#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>

#ifdef WITH_TSAN
#include <sanitizer/tsan_interface.h>
#define TSAN(...) __VA_ARGS__
#else
#define TSAN(...)
#endif

dim3 threadIdx, blockIdx, gridDim;
unsigned long long meetings_by_kind[2];  // threads' ballots and barriers so far, for the report

// Linked last, so that it marks the end of the kernels' shared memory.
static char shared_end __attribute__((section("shared_memory"), aligned(PAGE), used));
extern "C" char __start_shared_memory[];

namespace {

constexpr unsigned WARP = 32, STACK = 1 << 16;
constexpr int FINISHED = -1;

struct Lane {
    ucontext_t context;
    void* fiber;
    int line;  // where it waits
};

Lane scheduler, lanes[WARP];
alignas(PAGE) char stacks[WARP][STACK];
void (*thread_body)(void**);
void** thread_arguments;
unsigned votes, ballot, meetings;
bool has_partial_mask;
TSAN(char meeting_point[2], end_of_launch;)

void transfer(Lane& from, Lane& to) {
    TSAN(__tsan_switch_to_fiber(to.fiber, __tsan_switch_to_fiber_no_sync));
    swapcontext(&from.context, &to.context);
}

void wait_at(int line) {
    Lane& lane = lanes[threadIdx.x % WARP];
    lane.line = line;
    transfer(lane, scheduler);
}

void run_thread() {
    thread_body(thread_arguments);
    TSAN(__tsan_release(&end_of_launch));
    wait_at(FINISHED);
}

// Mapping memory afresh makes TSan forget who used it.
void renew([[maybe_unused]] char* memory, [[maybe_unused]] size_t size) {
    TSAN(mmap(memory, size, PROT_READ | PROT_WRITE, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
}

unsigned nth(unsigned index, unsigned count, bool reverse) { return reverse ? count - 1 - index : index; }

bool run_warp(unsigned warp, bool reverse) {
    renew(stacks[0], sizeof stacks);
    for (unsigned index = 0; index < WARP; ++index) {
        ucontext_t& context = lanes[index].context;
        if (!context.uc_stack.ss_sp) getcontext(&context);
        context.uc_stack = {stacks[index], 0, STACK};
        makecontext(&context, run_thread, 0);
        TSAN(lanes[index].fiber = __tsan_create_fiber(0));
    }
    bool together = true;
    do {
        votes = 0;
        for (unsigned index = 0; index < WARP; ++index) {
            threadIdx.x = warp * WARP + nth(index, WARP, reverse);
            transfer(scheduler, lanes[threadIdx.x % WARP]);
        }
        ballot = votes;
        ++meetings;
        for (const Lane& lane : lanes) together &= lane.line == lanes[0].line && !has_partial_mask;
    } while (together && lanes[0].line != FINISHED);
    TSAN(for (Lane& lane : lanes) __tsan_destroy_fiber(lane.fiber));
    return together;
}

}  // namespace

unsigned meet_warp(unsigned mask, bool vote, bool orders_memory, int line) {
    ++meetings_by_kind[orders_memory];
    has_partial_mask |= mask != 0xFFFFFFFF;
    votes |= unsigned(vote) << threadIdx.x % WARP;
    // Points alternate, so that a thread which has run on to the next meeting tells the others nothing early.
    TSAN(char* point = meeting_point + meetings % 2; if (orders_memory) __tsan_release(point));
    wait_at(line);
    TSAN(if (orders_memory) __tsan_acquire(point));
    return ballot;
}

// False if some threads of a warp missed a meeting.
extern "C" bool run_grid(void (*body)(void**), void** arguments, unsigned columns, unsigned rows,
                         unsigned threads, bool reverse) {
    thread_body = body, thread_arguments = arguments, gridDim = {columns, rows}, has_partial_mask = false;
    TSAN(scheduler.fiber = __tsan_get_current_fiber());
    const size_t shared_size = &shared_end - __start_shared_memory;
    bool together = true;
    for (unsigned index = 0; together && index < columns * rows; ++index) {
        const unsigned block = nth(index, columns * rows, reverse);
        blockIdx = {block % columns, block / columns};
        renew(__start_shared_memory, shared_size);
        memset(__start_shared_memory, 0xA5, shared_size);
        for (unsigned warp = 0; together && warp < threads / WARP; ++warp)
            together = run_warp(nth(warp, threads / WARP, reverse), reverse);
    }
    TSAN(__tsan_acquire(&end_of_launch));
    return together;
}
