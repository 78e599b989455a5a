// Evaluates one variable in one scenario, as `tailcast.backend.loss_terms` describes, and books the result.

struct Cell {
    i64 variable, slot;
    u32 leading_byte;
};

// The rows of `ScenarioWeights` that belong to a batch, and where their products go.
struct Allocation {
    In<i64> starts;
    In<i32> columns;
    In<double> values;
    In<double> position_gains;
    i64 column_count;
    Out<i64> sums;
};

// Whole numbers add up alike in any order. CUDA has no signed overload, and needs none in two's complement.
INLINE void add_to(i64& total, i64 amount) {
    if (amount) atomicAdd((u64*)&total, (u64)amount);
}

INLINE double value_of(const LossTerms& book, const Batch& batch, i64 variable, i64 slot, double own) {
    const i64 slots = batch.scales.size;
    const double common = ordered_product(book.variables.loadings, variable, batch.factors, slots, slot);
    return common + book.variables.residuals[variable] * own;
}

// Calls `use(term, loss)` for each of the variable's terms whose range holds its value.
template <typename Use> INLINE void for_each_loss(const LossTerms& book, const Batch& batch, Cell cell, Use use) {
    const i64 scenario = scenario_in(batch.groups, cell.slot);
    const u64 key = book.variables.keys[cell.variable];
    const u64 bits = complete_bits(batch.seed, RESIDUAL_STREAM, key, scenario, cell.leading_byte);
    const double own = quantile(book.residual_quantiles, to_uniform(bits));
    const double y = value_of(book, batch, cell.variable, cell.slot, own), scale = batch.scales[cell.slot];
    const Terms& terms = book.terms;
    const i64 stop = book.term_starts[cell.variable + 1];

    for (i64 term = book.term_starts[cell.variable]; term < stop; ++term) {
        if (!(y < terms.upper[term] * scale && y >= terms.lower[term] * scale)) continue;
        double loss = terms.amount[term];
        if (const i64 shape = terms.curve[term]; shape != ABSENT) {
            double z;
            if (const i64 second = terms.recovery[term]; second != ABSENT) {
                const u64 second_key = book.variables.keys[second];
                const u64 second_bits = random_bits(batch.seed, RECOVERY_STREAM, second_key, scenario);
                const double second_own = quantile(book.normal_quantiles, to_uniform(second_bits));
                z = value_of(book, batch, second, cell.slot, second_own);
            } else {
                z = score(book.scores, y / scale);
            }
            loss *= curve(book.curves, shape, z);
        }
        use(term, loss);
    }
}

INLINE i64 loss_in(const LossTerms& book, const Batch& batch, Cell cell) {
    i64 total = 0;
    for_each_loss(book, batch, cell, [&](i64, double loss) { total += (i64)loss; });
    return total;
}

INLINE void allocate(const LossTerms& book, const Batch& batch, Cell cell, const Allocation& allocation) {
    for_each_loss(book, batch, cell, [&](i64 term, double loss) {
        const i64 position = book.terms.position[term], stop = allocation.starts[cell.slot + 1];
        const double lifted = loss * allocation.position_gains[position];
#pragma unroll 1
        for (i64 entry = allocation.starts[cell.slot]; entry < stop; ++entry) {
            i64& sum = allocation.sums[position * allocation.column_count + allocation.columns[entry]];
            add_to(sum, (i64)(lifted * allocation.values[entry]));
        }
    });
}
