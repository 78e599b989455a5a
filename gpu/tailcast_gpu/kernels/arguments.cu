// What the host passes in. A struct and its fields take their names from `tailcast.backend`, where their
// meaning is given. `gpu/tailcast_gpu/signatures.py` reads these declarations: keep to one field a line, all 8 bytes wide.

typedef unsigned char u8;
typedef int i32;
typedef unsigned int u32;
typedef long long i64;
typedef unsigned long long u64;

#define INLINE __device__ __forceinline__
#define KERNEL extern "C" __global__ void

// An array that no thread writes during the launch, so it can go through the read-only cache.
template <typename T> struct In {
    const T* data;
    i64 size;
    INLINE T operator[](i64 index) const { return __ldg(data + index); }
};

template <typename T> struct Out {
    T* data;
    i64 size;
    INLINE T& operator[](i64 index) const { return data[index]; }
};

struct SparseRows {
    In<i64> starts;
    In<i64> columns;
    In<double> values;
};

struct Splines {
    In<i64> starts;
    In<double> knots;
    In<double> cubics;
};

struct Curves {
    In<i64> starts;
    In<double> origins;
    In<double> densities;
    In<double> values;
};

struct Mixture {
    In<double> edges;
    In<double> shifts;
    In<double> directions;
    In<double> offsets;
};

struct SuppliedScenarios {
    In<double> factors;
    In<double> weights;
};

struct FactorModel {
    u64 seed;
    i64 factor_count;
    i64 driver_count;
    SparseRows root;
    Splines splines;
    Mixture mixture;
    SuppliedScenarios supplied;
};

struct Variables {
    In<u64> keys;
    In<double> residuals;
    SparseRows loadings;
};

struct Terms {
    In<i64> position;
    In<double> lower;
    In<double> upper;
    In<double> amount;
    In<i64> curve;
    In<i64> recovery;
};

// In the order of its screening schedule.
struct LossTerms {
    Variables variables;
    Terms terms;
    In<i64> term_starts;
    Curves curves;
    In<double> residual_quantiles;
    In<double> normal_quantiles;
    In<double> scores;
};

struct Pools {
    In<u8> is_dense;
    In<double> floors;
    In<double> ceilings;
    In<i64> box_starts;
    In<i64> box_factors;
    In<double> box_least;
    In<double> box_most;
    In<double> long_rest;
    In<double> short_rest;
};

struct ByteGrid {
    double origin;
    double density;
    In<u8> highest;
    In<u8> lowest;
};

// Slot `16 g + j` of a batch holds scenario `16 groups[g] + j`. Factors are stored factor by factor, so that
// the threads of a warp read neighbouring slots.
struct Batch {
    u64 seed;
    In<i64> groups;
    In<double> factors;
    In<double> scales;
};

INLINE i64 thread_index() { return (i64)blockIdx.x * BLOCK + threadIdx.x; }

INLINE i64 scenario_in(In<i64> groups, u64 slot) { return groups[slot / GROUP] * GROUP + slot % GROUP; }
