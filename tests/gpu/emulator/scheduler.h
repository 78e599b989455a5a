constexpr unsigned PAGE = 1 << 16;  // a multiple of every common page size

struct dim3 {
    unsigned x, y;
};

extern dim3 threadIdx, blockIdx, gridDim;

// Waits for the whole warp, and returns its votes. As on a device, a vote alone orders no memory access.
unsigned meet_warp(unsigned mask, bool vote, bool orders_memory, int line);
