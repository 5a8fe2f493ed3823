#include "models/tensor/iterative.h"

#include "core/dense.h"
#include "core/tensor/portion.h"
#include "core/vector.h"

enum { MOST_ASSEMBLED_BORDER = 100 };
/* Beyond this dependence of the covariates, multigrid is the faster. */
static const double MOST_DEPENDENCE = 0.25;
/* Multigrid is fitted again when a lambda has moved by this factor. */
static const double MOST_DRIFT = 2;
static const double NOISE_TOLERANCE = 1e-8, NOISE_ENERGY = 2e-3;

gb_preconditioner gb_choose_preconditioner(const gb_solver_settings *settings, const gb_part *part,
                                           const double *weight) {
    if (settings->preconditioner != GB_PRECONDITION_AUTO)
        return settings->preconditioner;
    /* Unlike curvature, a difference penalty has no basis in common with the data's margins. */
    return !part->tensor->penalty.form.is_curvature ||
                   gb_points_dependence(&part->points, weight) > MOST_DEPENDENCE
               ? GB_PRECONDITION_MULTIGRID
               : GB_PRECONDITION_FAST_DIAGONAL;
}

/* T by least squares, which is exact unless the model lacks some of the polynomials. */
static gb_status find_lift(gb_iterative *self, gb_arena *arena, const gb_part *part, double **out,
                           gb_error *err) {
    const gb_equations *eq = self->equations;
    const gb_design *x = &eq->layout->parts[0].design;
    const gb_penalty *penalty = &part->tensor->penalty;
    const int m = x->count;
    double *gram = gb_new_matrix(arena, m, m),
           *lift = *out = gb_new_matrix(arena, m, penalty->polynomial_count);
    GB_TRY(gb_arena_status(arena, err));
    for (int c = 0; c < m; c++) {
        double loadings[GB_MOST_POLYNOMIALS];
        for (int i = 0; i < x->rows; i++)
            eq->by_row[i] = gb_slot_value(&x->slots[c], i);
        gb_design_add_transposed(x, eq->by_row, GB_AT(gram, c, m));
        GB_AT(gram, c, m)[c] = GB_AT(gram, c, m)[c] * (1 + 1e-10) + 1e-300;
        gb_fill(part->block->size, 0, self->whole);
        gb_points_transposed(eq->on, &part->points, eq->by_row, eq->work, self->whole);
        gb_penalty_loadings(eq->on, penalty, self->whole, eq->work, loadings);
        for (int k = 0; k < penalty->polynomial_count; k++)
            GB_AT(lift, k, m)[c] = loadings[k];
    }
    if (m > 0 && !gb_cholesky(m, gram))
        return gb_fail(err, GB_ENUMERIC,
                       "the model's columns are too large to compute with; change their units");
    for (int k = 0; m > 0 && k < penalty->polynomial_count; k++) {
        gb_lower_solve(m, gram, GB_AT(lift, k, m));
        gb_upper_solve(m, gram, GB_AT(lift, k, m));
    }
    return GB_OK;
}

static gb_status init_term(gb_iterative *self, gb_arena *arena, const gb_solver_settings *settings,
                           int b, gb_error *err) {
    const gb_equations *eq = self->equations;
    const gb_part *part = &eq->layout->parts[b];
    const gb_penalty *penalty = &part->tensor->penalty;
    gb_term_solver *term = &self->terms[b];
    term->kind = gb_choose_preconditioner(settings, part, eq->weight);
    GB_TRY(find_lift(self, arena, part, &term->lift, err));
    term->diagonalises = term->kind == GB_PRECONDITION_FAST_DIAGONAL;
    if (term->kind == GB_PRECONDITION_MULTIGRID) {
        GB_TRY(gb_multigrid_new(arena, eq->on, &part->points, penalty, &term->multigrid, err));
        term->diagonalises = gb_multigrid_wants_help(term->multigrid);
        if (!term->diagonalises)
            return GB_OK;
    }
    term->reciprocals = GB_NEW(arena, double, part->block->size);
    if (term->diagonalises)
        return gb_fast_diagonal_init(&term->fast, arena, &part->points, penalty, eq->weight,
                                     !penalty->form.is_curvature, err);
    term->gram_diagonal = GB_NEW(arena, double, part->block->size);
    return gb_arena_status(arena, err);
}

gb_status gb_iterative_init(gb_iterative *self, gb_arena *arena, gb_equations *equations,
                            const gb_solver_settings *settings, gb_error *err) {
    const gb_layout *layout = equations->layout;
    const gb_part *main = gb_layout_largest(layout);
    *self = (gb_iterative){.equations = equations,
                           .terms = GB_NEW(arena, gb_term_solver, layout->count),
                           .whole = GB_NEW(arena, double, main->block->size),
                           .is_plain = settings->preconditioner == GB_PRECONDITION_NONE};
    GB_TRY(
        gb_cg_init(&self->cg, arena, equations->on, layout->size, settings->most_iterations, err));
    for (int b = 0; b < layout->count; b++)
        if (layout->parts[b].tensor != NULL)
            GB_TRY(init_term(self, arena, settings, b, err));
    if (layout->count == 2 && main->first <= MOST_ASSEMBLED_BORDER &&
        gb_stencil_pays(main->points.space, layout->rows))
        return gb_assembly_init(&self->assembly, arena, layout, err);
    return GB_OK;
}

void gb_iterative_weigh(gb_iterative *self) {
    const gb_equations *eq = self->equations;
    if (self->assembly.layout != NULL)
        gb_assembly_weigh(&self->assembly, eq->on, eq->weight);
    for (int b = 0; b < eq->layout->count; b++) {
        const gb_part *part = &eq->layout->parts[b];
        gb_term_solver *term = &self->terms[b];
        if (part->tensor == NULL) {
            gb_sparse_part_weigh(&eq->priors[b].sparse, eq->weight);
            continue;
        }
        if (term->multigrid != NULL)
            gb_multigrid_weigh(term->multigrid, eq->weight);
        term->prepared[0] = 0;
        if (term->diagonalises)
            gb_fast_diagonal_weigh(&term->fast, &part->points, eq->weight);
        if (term->gram_diagonal != NULL) {
            gb_fill(part->block->size, 0, term->gram_diagonal);
            gb_shared_gram_diagonal(eq->on, &part->points, eq->weight, term->gram_diagonal);
        }
    }
}

static bool prepare_multigrid(gb_term_solver *term, int groups, double scale,
                              const double *lambda) {
    bool current = true;
    for (int j = 0; j < groups; j++)
        current = current && fabs(log(term->prepared[j] * scale / lambda[j])) < log(MOST_DRIFT);
    if (current)
        return true;
    const bool sound = gb_multigrid_prepare(term->multigrid, scale, lambda);
    for (int j = 0; j < groups; j++)
        term->prepared[j] = sound ? lambda[j] / scale : 0;
    return sound;
}

static bool prepare_term(const gb_equations *eq, int b, gb_term_solver *term) {
    const gb_penalty *penalty = &eq->layout->parts[b].tensor->penalty;
    const int size = penalty->space->size;
    if (term->multigrid != NULL &&
        !prepare_multigrid(term, penalty->groups, eq->scale, eq->priors[b].lambda))
        return false;
    if (term->reciprocals == NULL)
        return true;
    if (term->diagonalises) {
        gb_fast_diagonal_values(&term->fast, eq->scale, eq->priors[b].lambda, term->reciprocals);
    } else {
        gb_long_combine(eq->on, size, eq->scale, term->gram_diagonal, 0, term->reciprocals);
        gb_penalty_diagonal(penalty, eq->priors[b].lambda, eq->work, term->reciprocals);
    }
    for (int k = 0; k < size; k++)
        term->reciprocals[k] = term->reciprocals[k] > 1e-200 ? 1 / term->reciprocals[k] : 0;
    return true;
}

bool gb_iterative_prepare(gb_iterative *self) {
    const gb_equations *eq = self->equations;
    bool sound = true;
    for (int b = 0; sound && b < eq->layout->count; b++)
        sound = eq->layout->parts[b].tensor == NULL
                    ? gb_sparse_part_prepare(&eq->priors[b].sparse, eq->scale)
                    : prepare_term(eq, b, &self->terms[b]);
    return sound;
}

bool gb_iterative_prepare_like(gb_iterative *self, const gb_iterative *other) {
    const gb_layout *layout = self->equations->layout;
    for (int b = 0; b < layout->count; b++)
        if (self->terms[b].multigrid != NULL &&
            !prepare_multigrid(&self->terms[b], layout->parts[b].tensor->penalty.groups, 1,
                               other->terms[b].prepared))
            return false;
    return gb_iterative_prepare(self);
}

/* Makes a whole spline, in place among the unknowns x, meet its constraints. */
static void move_polynomials(const gb_iterative *self, int b, double *x) {
    const gb_equations *eq = self->equations;
    const gb_part *part = &eq->layout->parts[b];
    const gb_penalty *penalty = &part->tensor->penalty;
    const int m = eq->layout->parts[0].block->size;
    double loadings[GB_MOST_POLYNOMIALS];
    gb_penalty_loadings(eq->on, penalty, x + part->first, eq->work, loadings);
    gb_penalty_add_free(eq->on, penalty, -1, loadings, eq->work, x + part->first);
    for (int k = 0; k < penalty->polynomial_count; k++)
        gb_axpy(m, loadings[k], GB_AT(self->terms[b].lift, k, m), x);
}

void gb_iterative_add_whole(const gb_iterative *self, int part, const double *whole, double *x) {
    const gb_part *own = &self->equations->layout->parts[part];
    gb_axpy(own->block->size, 1, whole, x + own->first);
    move_polynomials(self, part, x);
}

static void precondition_term(const gb_iterative *self, int b, const double *in, double *out) {
    const gb_equations *eq = self->equations;
    const gb_part *part = &eq->layout->parts[b];
    const gb_term_solver *term = &self->terms[b];
    const int m = eq->layout->parts[0].block->size, size = part->block->size;
    double loadings[GB_MOST_POLYNOMIALS];
    for (int k = 0; k < part->tensor->penalty.polynomial_count; k++)
        loadings[k] = gb_dot(m, GB_AT(term->lift, k, m), in);
    gb_long_combine(eq->on, size, 1, in + part->first, 0, self->whole);
    gb_penalty_add_free(eq->on, &part->tensor->penalty, 1, loadings, eq->work, self->whole);
    double *own = out + part->first;
    if (term->multigrid != NULL)
        gb_multigrid_apply(term->multigrid, eq->scale, self->whole, own);
    if (term->diagonalises)
        gb_fast_diagonal_apply(eq->on, &term->fast, term->reciprocals, self->whole,
                               term->multigrid != NULL, eq->work, own);
    else if (term->multigrid == NULL)
        gb_long_multiply(eq->on, size, term->reciprocals, self->whole, own);
    move_polynomials(self, b, out);
}

static void precondition(void *context, const double *in, double *out) {
    const gb_iterative *self = context;
    const gb_equations *eq = self->equations;
    for (int b = 0; b < eq->layout->count; b++) {
        const gb_part *part = &eq->layout->parts[b];
        if (part->tensor != NULL)
            precondition_term(self, b, in, out);
        else
            gb_sparse_part_precondition(&eq->priors[b].sparse, in + part->first, out + part->first);
    }
}

static void multiply(void *context, const double *in, double *out) {
    const gb_iterative *self = context;
    const gb_equations *eq = self->equations;
    if (self->assembly.layout != NULL) {
        gb_assembly_multiply(&self->assembly, eq->on, eq->scale, in, out);
    } else {
        gb_long_combine(eq->on, eq->layout->size, 0, in, 0, out);
        gb_equations_add_data(eq, in, out);
    }
    gb_equations_add_prior(eq, in, out);
    gb_equations_project(eq, out);
}

bool gb_iterative_solve(gb_iterative *self, double *b, double tolerance, double *x) {
    gb_equations_project(self->equations, b);
    self->last =
        gb_cg_solve(&self->cg, (gb_operator){multiply, self},
                    (gb_operator){self->is_plain ? NULL : precondition, self}, b, tolerance, x);
    self->solves++;
    self->iterations += self->last.iterations;
    return self->last.converged;
}

/* A large lambda swells |b|, so a small relative residual says little of the smooth part. What
 * bounds the bias of every variance is the error's energy, which only a good preconditioner sees.
 */
bool gb_iterative_solve_noise(gb_iterative *self, double *b, double *x) {
    bool sees_energy = true;
    for (int k = 0; k < self->equations->layout->count; k++)
        sees_energy = sees_energy && self->terms[k].gram_diagonal == NULL;
    gb_fill(self->equations->layout->size, 0, x);
    self->cg.enough_energy = sees_energy ? NOISE_ENERGY : 0;
    const bool converged = gb_iterative_solve(self, b, NOISE_TOLERANCE, x);
    self->cg.enough_energy = 0;
    return converged;
}
