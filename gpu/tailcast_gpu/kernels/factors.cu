// Draws what `tailcast.backend.factor_model` describes, with a thread for each scenario.

struct Draws {
    Out<double> drivers;
    Out<double> factors;
    Out<double> scales;
    Out<double> weights;
};

// One scenario's drivers. They stay in global memory because their number is not known when compiling.
struct Drivers {
    Out<double> all;
    i64 count, slots, slot;

    INLINE double& operator[](i64 driver) const { return all[driver * slots + slot]; }

    INLINE double dot(In<double> matrix, i64 row) const {
        double total = 0;
#pragma unroll 1
        for (i64 driver = 0; driver < count; ++driver)
            total += matrix[row * count + driver] * (*this)[driver];
        return total;
    }
};

INLINE void shift(const Mixture& mixture, In<double> normal_quantiles, Drivers drivers, double uniform) {
    const i64 component = last_at_most(mixture.edges, 0, mixture.offsets.size, uniform);
    const double low = mixture.edges[component], high = mixture.edges[component + 1];
    const double within = clip((uniform - low) / (high - low), SMALLEST_UNIFORM, 1 - SMALLEST_UNIFORM);
    const double correction = quantile(normal_quantiles, within) - drivers.dot(mixture.directions, component);
#pragma unroll 1
    for (i64 driver = 0; driver < drivers.count; ++driver) {
        const i64 cell = component * drivers.count + driver;
        drivers[driver] = (drivers[driver] + mixture.directions[cell] * correction) + mixture.shifts[cell];
    }
}

INLINE double likelihood_ratio(const Mixture& mixture, Drivers drivers) {
    double density = 0;
#pragma unroll 1
    for (i64 component = 0; component < mixture.offsets.size; ++component)
        density += exponential(drivers.dot(mixture.shifts, component) + mixture.offsets[component]);
    return 1 / density;
}

KERNEL draw_factors(FactorModel sampler, In<double> normal_quantiles, In<i64> groups, Draws draws) {
    const i64 slot = thread_index(), slots = groups.size * GROUP;
    if (slot >= slots) return;
    const i64 scenario = scenario_in(groups, slot);
    draws.scales[slot] = draws.weights[slot] = 1;

    if (const i64 count = sampler.supplied.weights.size) {
        const i64 column = scenario % count;
#pragma unroll 1
        for (i64 factor = 0; factor < sampler.factor_count; ++factor)
            draws.factors[factor * slots + slot] = sampler.supplied.factors[factor * count + column];
        draws.weights[slot] = sampler.supplied.weights[column];
        return;
    }

    const Drivers drivers = {draws.drivers, sampler.driver_count, slots, slot};
#pragma unroll 1
    for (i64 driver = 0; driver < drivers.count; ++driver) {
        const u64 bits = random_bits(sampler.seed, DRIVER_STREAM, driver, scenario);
        drivers[driver] = quantile(normal_quantiles, to_uniform(bits));
    }
    if (sampler.mixture.offsets.size) {
        shift(sampler.mixture, normal_quantiles, drivers, stratified_uniform(sampler.seed, scenario));
        draws.weights[slot] = likelihood_ratio(sampler.mixture, drivers);
    }
    for (i64 row = 0; row < sampler.root.starts.size - 1; ++row) {
        const double mixed = ordered_product(sampler.root, row, draws.drivers, slots, slot);
        const double value = spline(sampler.splines, row, mixed);
        if (row < sampler.factor_count) draws.factors[row * slots + slot] = value;
        else draws.scales[slot] = exponential(value);
    }
}
