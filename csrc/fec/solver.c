#include "fec/solver.h"

#include <string.h>

#include "core/wire.h"
#include "fec/encoder.h"
#include "fec/kernels/gf.h"

enum {
    MAX_EQUATIONS = 256,
    MAX_UNKNOWNS = 256,
    MAX_COLUMNS = MAX_EQUATIONS + MAX_UNKNOWNS,
    POOL_BYTES = 4 << 20,
};

// An equation as it arrived, and one row of its system's reduced matrix.
typedef struct {
    uint8_t reduced[MAX_COLUMNS];
    uint8_t coefficients[HQ_ROW_WIDTH]; // zeroed as known sources are subtracted from the symbol
    uint8_t *symbol;
    uint32_t first;
    uint16_t span, length;
    uint16_t pivot, own_column;
} equation;

typedef struct {
    uint32_t sequence;
    uint16_t column;
    bool is_pivot;
} unknown;

// The matrix is in reduced row echelon form. It has a column for each unknown source and one for
// each equation, in order of appearance, so that a row operation is one short vector operation.
struct hq_system {
    hq_system *next;
    uint32_t first, end;
    size_t equation_count, unknown_count, column_count;
    equation *equations[MAX_EQUATIONS];
    unknown unknowns[MAX_UNKNOWNS];
};

hq_solver hq_solver_make(hq_store *store) {
    return (hq_solver){
        .store = store,
        .system_pool = hq_pool_make(sizeof(hq_system), POOL_BYTES),
        .equation_pool = hq_pool_make(sizeof(equation), POOL_BYTES),
    };
}

static void free_equation(hq_solver *solver, equation *eq) {
    hq_pool_give(solver->store->pool, eq->symbol);
    hq_pool_give(&solver->equation_pool, eq);
}

static void free_system(hq_solver *solver, hq_system *system) {
    hq_system **link = &solver->systems;
    while (*link != system) link = &(*link)->next;
    *link = system->next;
    for (size_t i = 0; i < system->equation_count; i++) free_equation(solver, system->equations[i]);
    hq_pool_give(&solver->system_pool, system);
}

void hq_solver_clear(hq_solver *solver) {
    while (solver->systems) free_system(solver, solver->systems);
    hq_pool_clear(&solver->system_pool);
    hq_pool_clear(&solver->equation_pool);
}

static bool is_hole(const hq_solver *solver, uint32_t sequence) {
    return !hq_store_slot(solver->store, sequence)->symbol;
}

static bool overlaps(const hq_system *system, uint32_t first, uint32_t end) {
    return hq_ahead(end, system->first) > 0 && hq_ahead(system->end, first) > 0;
}

// Holes come up in the same order in every equation of a block, so `hint` is nearly always right.
static unknown *find_or_add_unknown(hq_system *system, uint32_t sequence, size_t hint) {
    if (hint < system->unknown_count && system->unknowns[hint].sequence == sequence)
        return &system->unknowns[hint];
    for (size_t i = 0; i < system->unknown_count; i++)
        if (system->unknowns[i].sequence == sequence) return &system->unknowns[i];
    if (system->unknown_count == MAX_UNKNOWNS) return NULL;
    unknown *added = &system->unknowns[system->unknown_count++];
    *added = (unknown){.sequence = sequence, .column = (uint16_t)system->column_count++};
    return added;
}

static bool project_on_unknowns(const hq_solver *solver, hq_system *system, equation *eq) {
    memset(eq->reduced, 0, sizeof eq->reduced);
    size_t found = 0;
    for (uint32_t i = 0; i < eq->span; i++) {
        if (!is_hole(solver, eq->first + i) || !eq->coefficients[i]) continue;
        const unknown *hole = find_or_add_unknown(system, eq->first + i, found++);
        if (!hole) return false;
        eq->reduced[hole->column] = eq->coefficients[i];
    }
    return found;
}

static void cancel(uint8_t *row, const equation *by, size_t width) {
    if (row[by->pivot]) hq_gf_add_scaled(row, by->reduced, row[by->pivot], width);
}

// False if the equation adds nothing, or there is no room for it.
static bool eliminate(const hq_solver *solver, hq_system *system, equation *eq) {
    if (system->equation_count == MAX_EQUATIONS || !project_on_unknowns(solver, system, eq))
        return false;
    // Columns past the last are zero, and whole vectors are quicker than odd tails.
    size_t width = (system->column_count + 32) & ~(size_t)31;
    for (size_t i = 0; i < system->equation_count; i++)
        cancel(eq->reduced, system->equations[i], width);

    unknown *pivot = system->unknowns, *end = pivot + system->unknown_count;
    while (pivot != end && !eq->reduced[pivot->column]) pivot++;
    if (pivot == end) return false;
    pivot->is_pivot = true;
    eq->pivot = pivot->column;
    eq->own_column = (uint16_t)system->column_count++;
    eq->reduced[eq->own_column] = 1;
    if (eq->reduced[eq->pivot] != 1)
        hq_gf_scale(eq->reduced, hq_gf_inverse(eq->reduced[eq->pivot]), width);
    for (size_t i = 0; i < system->equation_count; i++)
        cancel(system->equations[i]->reduced, eq, width);

    uint32_t eq_end = eq->first + eq->span;
    if (!system->equation_count || hq_ahead(eq->first, system->first) < 0)
        system->first = eq->first;
    if (!system->equation_count || hq_ahead(eq_end, system->end) > 0) system->end = eq_end;
    system->equations[system->equation_count++] = eq;
    return true;
}

// Reduces a system afresh after its unknowns changed, without the equations before `base`.
static void rebuild(hq_solver *solver, hq_system *system, uint32_t base) {
    size_t count = system->equation_count;
    system->equation_count = system->unknown_count = system->column_count = 0;
    for (size_t i = 0; i < count; i++) {
        equation *eq = system->equations[i];
        if (hq_ahead(eq->first, base) < 0 || !eliminate(solver, system, eq))
            free_equation(solver, eq);
    }
}

// Subtracts the known sources from equations that all begin at the same source.
static void subtract_known(const hq_solver *solver, equation *const *group, size_t count,
                           size_t length) {
    uint8_t matrix[HQ_ENCODE_BATCH][HQ_ROW_WIDTH], *symbols[HQ_ENCODE_BATCH];
    const uint8_t *rows[HQ_ENCODE_BATCH], *sources[HQ_ROW_WIDTH];
    uint8_t positions[HQ_ROW_WIDTH];
    size_t span = 0, known = 0;
    for (size_t r = 0; r < count; r++)
        if (group[r]->span > span) span = group[r]->span;
    for (uint32_t i = 0; i < span; i++) {
        sources[known] = hq_store_padded(solver->store, group[0]->first + i, length);
        if (sources[known]) positions[known++] = (uint8_t)i;
    }
    for (size_t r = 0; r < count; r++) {
        uint8_t *coefficients = group[r]->coefficients;
        for (size_t i = 0; i < known; i++) {
            matrix[r][i] = coefficients[positions[i]];
            coefficients[positions[i]] = 0;
        }
        rows[r] = matrix[r];
        symbols[r] = group[r]->symbol;
    }
    hq_gf_combine(symbols, rows, count, sources, known, length, true);
}

static void isolate_unknowns(const hq_solver *solver, equation *const *equations, size_t count,
                             size_t length) {
    for (size_t from = 0, to; from < count; from = to) {
        for (to = from + 1; to < count && to - from < HQ_ENCODE_BATCH; to++)
            if (equations[to]->first != equations[from]->first) break;
        subtract_known(solver, equations + from, to - from, length);
    }
}

// The rows that have no unknown left but their pivot.
static size_t find_determined(const hq_system *system, equation **determined) {
    uint16_t free_columns[MAX_UNKNOWNS];
    size_t free_count = 0, count = 0;
    for (size_t i = 0; i < system->unknown_count; i++)
        if (!system->unknowns[i].is_pivot) free_columns[free_count++] = system->unknowns[i].column;
    for (size_t r = 0; r < system->equation_count; r++) {
        size_t i = 0;
        while (i < free_count && !system->equations[r]->reduced[free_columns[i]]) i++;
        if (i == free_count) determined[count++] = system->equations[r];
    }
    return count;
}

// The equations that those rows are sums of.
static size_t find_involved(const hq_system *system, equation *const *determined, size_t count,
                            equation **involved) {
    size_t found = 0;
    for (size_t i = 0; i < system->equation_count; i++) {
        size_t r = 0;
        while (r < count && !determined[r]->reduced[system->equations[i]->own_column]) r++;
        if (r < count) involved[found++] = system->equations[i];
    }
    return found;
}

static uint32_t pivot_sequence(const hq_system *system, const equation *eq) {
    const unknown *hole = system->unknowns;
    while (hole->column != eq->pivot) hole++;
    return hole->sequence;
}

typedef struct {
    equation *equations[MAX_EQUATIONS];
    const uint8_t *symbols[MAX_EQUATIONS];
    size_t count, length;
} terms;

// Returns how many of the rows became sources; forged equations can give a length that cannot be.
static size_t recover(hq_solver *solver, const hq_system *system, equation *const *determined,
                      size_t count, const terms *from, size_t recovered) {
    uint8_t matrix[HQ_ENCODE_BATCH][MAX_EQUATIONS], *outputs[HQ_ENCODE_BATCH];
    const uint8_t *rows[HQ_ENCODE_BATCH];
    size_t ready = 0, stored = 0;
    for (; ready < count && (outputs[ready] = hq_pool_take(solver->store->pool)); ready++) {
        for (size_t i = 0; i < from->count; i++)
            matrix[ready][i] = determined[ready]->reduced[from->equations[i]->own_column];
        rows[ready] = matrix[ready];
    }
    hq_gf_combine(outputs, rows, ready, from->symbols, from->count, hq_aligned(from->length),
                  false);
    for (size_t r = 0; r < ready; r++) {
        if (HQ_SYMBOL_PAYLOAD + hq_symbol_length(outputs[r]) > from->length) {
            hq_pool_give(solver->store->pool, outputs[r]);
            continue;
        }
        uint32_t sequence = pivot_sequence(system, determined[r]);
        hq_store_put(solver->store, sequence, outputs[r]);
        hq_store_slot(solver->store, sequence)->recovered = true;
        if (!(recovered + stored++) || hq_ahead(sequence, solver->first_recovered) < 0)
            solver->first_recovered = sequence;
    }
    return stored;
}

// Recovers what the system determines, and frees the system if nothing of it is left.
static size_t solve(hq_solver *solver, hq_system *system, size_t recovered_before) {
    equation *determined[MAX_EQUATIONS];
    size_t count = find_determined(system, determined), recovered = 0;
    if (count) {
        terms from;
        from.count = find_involved(system, determined, count, from.equations);
        from.length = 0;
        for (size_t i = 0; i < from.count; i++) {
            from.symbols[i] = from.equations[i]->symbol;
            if (from.equations[i]->length > from.length) from.length = from.equations[i]->length;
        }
        isolate_unknowns(solver, from.equations, from.count, hq_aligned(from.length));
        for (size_t r = 0; r < count; r += HQ_ENCODE_BATCH)
            recovered += recover(solver, system, determined + r,
                                 (size_t)hq_min(HQ_ENCODE_BATCH, (int64_t)(count - r)), &from,
                                 recovered_before + recovered);
    }
    bool spent = count == system->equation_count || recovered < count;
    if (spent)
        free_system(solver, system);
    else if (count)
        rebuild(solver, system, solver->store->base);
    return recovered;
}

// The one system for sources in [first, end), made by merging all that overlap them.
static hq_system *gather_system(hq_solver *solver, uint32_t first, uint32_t end) {
    hq_system *home = NULL;
    for (hq_system *system = solver->systems, *next; system; system = next) {
        next = system->next;
        if (!overlaps(system, first, end)) continue;
        if (!home) {
            home = system;
            continue;
        }
        for (size_t i = 0; i < system->equation_count; i++)
            if (!eliminate(solver, home, system->equations[i]))
                free_equation(solver, system->equations[i]);
        system->equation_count = 0;
        free_system(solver, system);
    }
    if (home || !(home = hq_pool_take(&solver->system_pool))) return home;
    home->equation_count = home->unknown_count = home->column_count = 0;
    home->next = solver->systems;
    return solver->systems = home;
}

static bool spans_a_hole(const hq_solver *solver, uint32_t first, uint32_t span) {
    for (uint32_t i = 0; i < span; i++)
        if (is_hole(solver, first + i)) return true;
    return false;
}

size_t hq_solver_add(hq_solver *solver, uint32_t first, hq_row row, hq_slice symbol) {
    if (!spans_a_hole(solver, first, row.span)) return 0;
    equation *eq = hq_pool_take(&solver->equation_pool);
    if (!eq) return 0;
    eq->symbol = hq_pool_take(solver->store->pool);
    eq->first = first;
    eq->span = row.span;
    eq->length = (uint16_t)symbol.length;
    memset(eq->coefficients, 0, sizeof eq->coefficients);
    hq_row_expand(row, eq->coefficients);

    if (!solver->systems || hq_ahead(first, solver->oldest) < 0) solver->oldest = first;
    hq_system *system = eq->symbol ? gather_system(solver, first, first + row.span) : NULL;
    if (system && eliminate(solver, system, eq)) {
        memcpy(eq->symbol, symbol.bytes, symbol.length);
        memset(eq->symbol + symbol.length, 0, solver->store->pool->size - symbol.length);
    } else {
        free_equation(solver, eq);
    }
    return system ? solve(solver, system, 0) : 0;
}

size_t hq_solver_learn(hq_solver *solver, uint32_t sequence) {
    size_t recovered = 0;
    for (hq_system *system = solver->systems, *next; system; system = next) {
        next = system->next;
        if (!overlaps(system, sequence, sequence + 1)) continue;
        rebuild(solver, system, solver->store->base);
        recovered += solve(solver, system, recovered);
    }
    return recovered;
}

void hq_solver_forget(hq_solver *solver, uint32_t base) {
    if (!solver->systems || hq_ahead(solver->oldest, base) >= 0) return;
    solver->oldest = solver->store->top;
    for (hq_system *system = solver->systems, *next; system; system = next) {
        next = system->next;
        if (hq_ahead(system->first, base) < 0) rebuild(solver, system, base);
        if (!system->equation_count)
            free_system(solver, system);
        else if (hq_ahead(system->first, solver->oldest) < 0)
            solver->oldest = system->first;
    }
}

size_t hq_solver_rank(const hq_solver *solver, uint32_t first, uint32_t count) {
    size_t rank = 0;
    for (const hq_system *system = solver->systems; system; system = system->next) {
        if (!overlaps(system, first, first + count)) continue;
        for (size_t i = 0; i < system->unknown_count; i++)
            rank += system->unknowns[i].is_pivot && system->unknowns[i].sequence - first < count;
    }
    return rank;
}
