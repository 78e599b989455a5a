// Variables that lose in every scenario. A thread takes a scenario, and the grid's rows share the variables.

INLINE Cell draw_cell(const LossTerms& book, const Batch& batch, i64 variable, i64 slot) {
    const u64 key = book.variables.keys[variable];
    return {variable, slot, leading_byte(batch.seed, RESIDUAL_STREAM, key, scenario_in(batch.groups, slot))};
}

KERNEL dense_losses(LossTerms book, Batch batch, In<i64> variables, Out<i64> losses) {
    const i64 slot = thread_index();
    if (slot >= batch.scales.size) return;
    i64 total = 0;
    for (i64 index = blockIdx.y; index < variables.size; index += gridDim.y)
        total += loss_in(book, batch, draw_cell(book, batch, variables[index], slot));
    add_to(losses[slot], total);
}

// `slots` lists those that carry weight, so that no thread of a warp idles.
KERNEL dense_sums(LossTerms book, Batch batch, In<i64> variables, In<i64> slots, Allocation allocation) {
    if (thread_index() >= slots.size) return;
    const i64 slot = slots[thread_index()];
    for (i64 index = blockIdx.y; index < variables.size; index += gridDim.y)
        allocate(book, batch, draw_cell(book, batch, variables[index], slot), allocation);
}
