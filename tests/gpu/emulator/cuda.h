// The part of CUDA that the kernels use, for g++. Anything else fails to compile.

#include <math.h>
#include <string.h>

#include <type_traits>
#include <utility>

#include "scheduler.h"

#define __device__
#define __global__
#define __forceinline__ inline

#ifdef __SANITIZE_ADDRESS__
#define __shared__ static  // ASan guards no variable in a section of its own
#else
#define __shared__ static __attribute__((section("shared_memory"), aligned(PAGE)))
#endif

struct alignas(16) uint4 {
    unsigned x, y, z, w;
};

struct alignas(16) double2 {
    double x, y;
};

#define __ballot_sync(mask, vote) meet_warp(mask, (vote) != 0, false, __LINE__)
#define __syncwarp() meet_warp(0xFFFFFFFF, false, true, __LINE__)

template <typename T> T __ldg(const T* address) { return *address; }
inline int min(int a, int b) { return a < b ? a : b; }
inline unsigned __umulhi(unsigned a, unsigned b) { return (unsigned long long)a * b >> 32; }
inline int __ffs(unsigned bits) { return __builtin_ffs(bits); }
inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
inline long long __double_as_longlong(double x) { return __builtin_bit_cast(long long, x); }
inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }

inline unsigned long long atomicAdd(unsigned long long* address, unsigned long long amount) {
    return __atomic_fetch_add(address, amount, __ATOMIC_RELAXED);
}

// Like the driver, takes each argument from an address, by the size that the compiler gave its parameter.
template <typename... Parameters, size_t... index>
void call(void (*kernel)(Parameters...), void** arguments, std::index_sequence<index...>) {
    kernel(*static_cast<Parameters*>(arguments[index])...);
}

template <typename... Parameters> void call(void (*kernel)(Parameters...), void** arguments) {
    call(kernel, arguments, std::index_sequence_for<Parameters...>());
}

template <typename... Parameters> size_t parameter_size(void (*)(Parameters...), size_t index) {
    const size_t sizes[] = {sizeof(Parameters)...};
    return index < sizeof...(Parameters) ? sizes[index] : 0;
}

#define EXPORT(kernel)                                                           \
    extern "C" void kernel##_thread(void** arguments) { call(kernel, arguments); } \
    extern "C" size_t kernel##_parameter_size(size_t index) { return parameter_size(kernel, index); }
