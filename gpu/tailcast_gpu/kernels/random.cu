// The streams of `tailcast.backend.streams`.

// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3", 2011).
INLINE uint4 philox(u64 seed, u32 call, u32 stream, u64 key) {
    uint4 words = {call, stream, (u32)key, (u32)(key >> 32)};
    u32 low_key = (u32)seed, high_key = (u32)(seed >> 32);
#pragma unroll
    for (int round = 0; round < PHILOX_ROUNDS; ++round) {
        const u32 first = PHILOX_MULTIPLIERS_0, second = PHILOX_MULTIPLIERS_1;
        words = {__umulhi(words.z, second) ^ words.y ^ low_key, words.z * second,
                 __umulhi(words.x, first) ^ words.w ^ high_key, words.x * first};
        low_key += (u32)PHILOX_KEY_STEPS_0;
        high_key += (u32)PHILOX_KEY_STEPS_1;
    }
    return words;
}

// Selects, because an indexed array would live in local memory.
INLINE u32 word_of(uint4 words, u32 index) {
    return index & 2 ? (index & 1 ? words.w : words.z) : (index & 1 ? words.y : words.x);
}

INLINE u32 byte_of(uint4 words, u32 index) { return word_of(words, index / 4) >> 8 * (index % 4) & 0xFF; }

INLINE u32 leading_byte(u64 seed, u32 stream, u64 key, u64 scenario) {
    return byte_of(philox(seed, scenario / GROUP, stream, key), scenario % GROUP);
}

INLINE u64 complete_bits(u64 seed, u32 stream, u64 key, u64 scenario, u32 leading) {
    return (u64)leading << 32 | word_of(philox(seed, scenario / 4, stream + 1, key), scenario % 4);
}

INLINE u64 random_bits(u64 seed, u32 stream, u64 key, u64 scenario) {
    return complete_bits(seed, stream, key, scenario, leading_byte(seed, stream, key, scenario));
}

INLINE double to_uniform(u64 bits) { return ((double)bits + 0.5) * (2 * SMALLEST_UNIFORM); }

INLINE double stratified_uniform(u64 seed, u64 scenario) {
    const u64 start = random_bits(seed, STRATUM_STREAM, 0, scenario % REPLICATES);
    return to_uniform((start + scenario / REPLICATES * GOLDEN_STEP) % (1ULL << UNIFORM_BITS));
}
