// Reads the tables of `tailcast.backend.tables`, in the NumPy backend's order of operations.

INLINE double clip(double x, double least, double most) { return fmin(fmax(x, least), most); }

// The last of `sorted[first:stop]` that does not exceed `x`, or else the first.
INLINE i64 last_at_most(In<double> sorted, i64 first, i64 stop, double x) {
    while (stop - first > 1) {
        const i64 middle = (first + stop) >> 1;
        if (sorted[middle] <= x) first = middle;
        else stop = middle;
    }
    return first;
}

INLINE double cubic(In<double> cubics, i64 index, double x) {
    const double2* pairs = (const double2*)cubics.data + 2 * index;
    const double2 low = __ldg(pairs), high = __ldg(pairs + 1);
    return ((high.y * x + high.x) * x + low.y) * x + low.x;
}

INLINE double read_octaves(In<double> table, i32 first, bool above, double magnitude) {
    const i32 segments = (u32)table.size / 8;
    const i64 bits = __double_as_longlong(magnitude), span = 1LL << SEGMENT_SHIFT;
    const i32 segment = min((i32)(bits >> SEGMENT_SHIFT) - first, segments - 1);
    return cubic(table, above ? segments + segment : segment, (double)(bits & (span - 1)) * (1.0 / span));
}

INLINE double quantile(In<double> table, double uniform) {
    const bool above = uniform > 0.5;
    return read_octaves(table, FIRST_QUANTILE_SEGMENT, above, above ? 1 - uniform : uniform);
}

INLINE double score(In<double> table, double x) {
    return table.size ? read_octaves(table, FIRST_SCORE_SEGMENT, x > 0, 1 + fabs(x)) : x;
}

INLINE double spline(const Splines& splines, i64 index, double x) {
    const i64 first = splines.starts[index], stop = splines.starts[index + 1];
    if (first == stop) return x;
    x = fmax(x, splines.knots[first]);
    const i64 piece = last_at_most(splines.knots, first, stop, x);
    return cubic(splines.cubics, piece, x - splines.knots[piece]);
}

INLINE double curve(const Curves& curves, i64 index, double z) {
    const i64 first = curves.starts[index];
    const i32 intervals = curves.starts[index + 1] - first - 3;
    const double place = clip((z - curves.origins[index]) * curves.densities[index], 0, intervals);
    const i32 interval = min((i32)place, intervals - 1);
    const double x = place - interval;
    const i64 node = first + interval;
    const double before = curves.values[node], left = curves.values[node + 1];
    const double right = curves.values[node + 2], after = curves.values[node + 3];
    const double chord = right - left;
    const double bend_left = chord - (left - before), bend_right = (after - right) - chord;
    return left + x * (chord - ((1 - x) * (1.0 / 6)) * ((2 - x) * bend_left + (1 + x) * bend_right));
}

template <typename... Rest> INLINE double horner(double x, double total, double coefficient, Rest... rest) {
    if constexpr (sizeof...(rest) > 0) return horner(x, total * x + coefficient, rest...);
    else return total * x + coefficient;
}

INLINE double exponential(double x) {
    x = clip(x, -EXP_LIMIT, EXP_LIMIT);
    const double power = floor(x * LOG2_E + 0.5);
    const double rest = (x - power * LN2_HIGH) - power * LN2_LOW;
    // The limit keeps the result a normal number, so scaling by a power of two is exact.
    return horner(rest, EXP_SERIES) * __longlong_as_double(((i64)power + 1023) << 52);
}

// One row of `matrix` times the vector whose elements lie `stride` apart from `vectors[slot]` on.
template <typename Vectors>
INLINE double ordered_product(const SparseRows& matrix, i64 row, Vectors vectors, i64 stride, i64 slot) {
    double total = 0;
#pragma unroll 1
    for (i64 entry = matrix.starts[row], stop = matrix.starts[row + 1]; entry < stop; ++entry)
        total += matrix.values[entry] * vectors[matrix.columns[entry] * stride + slot];
    return total;
}
