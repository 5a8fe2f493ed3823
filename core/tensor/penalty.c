#include "core/tensor/penalty.h"

#include "core/vector.h"

static size_t padded_size(const gb_penalty *self) {
    return ((size_t)self->space->size + 7) / 8 * 8;
}

size_t gb_penalty_work(const gb_penalty *self) {
    return 4 * padded_size(self);
}

static void along(gb_compute on, const gb_penalty *self, int axis, int which, double scale,
                  const double *in, bool keep, double *out) {
    const gb_space *space = self->space;
    gb_axis_apply(on, &self->factors[axis][which],
                  space->size / space->stride[axis] / space->sizes[axis], space->stride[axis],
                  scale, in, keep, out);
}

/* The terms share their factors. Going through the axes, it keeps the sums of the products that
 * have had no derivative, one and two so far: 18 passes for four axes, and not 40. */
static void apply_shared(gb_compute on, const gb_penalty *self, const double *lambda,
                         const double *in, double *work, double *out) {
    const int last = self->space->axes - 1;
    const bool mixed = self->term_count > self->space->axes;
    const size_t size = padded_size(self);
    double *none = work, *one = work + size, *two = work + 2 * size, *spare = work + 3 * size;
    for (int p = 0; p <= last; p++) {
        double *sum = p == last ? out : spare;
        const double *plain = p == 0 ? in : none;
        along(on, self, p, 2, lambda[self->groups == 1 ? 0 : p], plain, p == last, sum);
        if (p > 0)
            along(on, self, p, 0, 1, two, true, sum);
        if (p > 0 && mixed)
            along(on, self, p, 1, 2 * lambda[0], one, true, sum);
        if (p == last)
            break;
        if (mixed)
            along(on, self, p, 1, 1, plain, false, two);
        if (p > 0 && mixed)
            along(on, self, p, 0, 1, one, true, two);
        along(on, self, p, 0, 1, plain, false, one);
        spare = none, none = one, one = two, two = sum;
    }
}

void gb_penalty_apply(gb_compute on, const gb_penalty *self, const double *lambda, const double *in,
                      double *work, double *out) {
    bool plain = true;
    for (int p = 0; p < self->space->axes; p++)
        plain = plain && self->factors[p][0].values == NULL;
    if (!plain)
        apply_shared(on, self, lambda, in, work, out);
    for (int t = 0; plain && t < self->term_count; t++)
        if (lambda[self->terms[t].group] != 0)
            along(on, self, t, 2, lambda[self->terms[t].group], in, true, out);
}

void gb_penalty_diagonal(const gb_penalty *self, const double *lambda, double *work, double *out) {
    const gb_space *space = self->space;
    for (int t = 0; t < self->term_count; t++) {
        const gb_penalty_term *term = &self->terms[t];
        const double *diagonals[GB_MOST_AXES];
        double *next = work;
        for (int p = 0; p < space->axes; p++) {
            diagonals[p] = next;
            for (int j = 0; j < space->sizes[p]; j++)
                *next++ = gb_axis_entry(&self->factors[p][term->which[p]], j, j);
        }
        gb_add_outer(space->axes, space->sizes, diagonals, term->weight * lambda[term->group], out);
    }
}

void gb_penalty_noise(gb_compute on, const gb_penalty *self, const double *lambda,
                      gb_random *random, double *work, double *out) {
    for (int t = 0; t < self->term_count; t++) {
        const gb_penalty_term *term = &self->terms[t];
        gb_kronecker root = {.axes = self->space->axes};
        int count = 1;
        for (int p = 0; p < root.axes; p++) {
            root.factors[p] = self->roots[p][term->which[p]];
            count *= root.factors[p].columns;
        }
        gb_random_normals(random, count, work);
        gb_kronecker_apply(on, &root, sqrt(term->weight * lambda[term->group]), work, true,
                           work + padded_size(self), out);
    }
}

void gb_penalty_loadings(gb_compute on, const gb_penalty *self, const double *in, double *work,
                         double *loadings) {
    gb_kronecker_apply(on, &self->to_polynomials, 1, in, false, work, loadings);
    for (int k = 0; k < self->polynomial_count; k++) {
        int degrees[GB_MOST_AXES];
        gb_penalty_degrees(self, k, degrees);
        loadings[k] = gb_penalty_is_free(self, degrees) ? loadings[k] : 0;
    }
}

void gb_penalty_add_free(gb_compute on, const gb_penalty *self, double scale,
                         const double *loadings, double *work, double *out) {
    gb_kronecker_apply(on, &self->polynomials, scale, loadings, true, work, out);
}

/* In the modes' basis S is diagonal. Returns entry k, with each axis's part of it in `parts`. */
static double eigenvalue(const gb_penalty *self, const double *lambda, int k, double *parts) {
    double total = 0;
    for (int p = 0; p < self->space->axes; p++) {
        parts[p] = lambda[p] * self->eigenvalues[p][gb_space_index(self->space, k, p)];
        total += parts[p];
    }
    return total;
}

double gb_penalty_log_determinant(const gb_penalty *self, const double *lambda, double *shares) {
    const int rank = self->space->size - self->nullity;
    double sum = 0;
    for (int j = 0; shares != NULL && j < self->groups; j++)
        shares[j] = self->groups == 1 ? rank : 0;
    if (self->groups == 1)
        return rank * log(lambda[0]);
    for (int k = 0; k < self->space->size; k++) {
        double parts[GB_MOST_AXES] = {0};
        const double total = eigenvalue(self, lambda, k, parts);
        sum += total > 0 ? log(total) : 0;
        for (int j = 0; shares != NULL && total > 0 && j < self->groups; j++)
            shares[j] += parts[j] / total;
    }
    return sum;
}

void gb_penalty_solve(gb_compute on, const gb_penalty *self, const double *lambda, const double *in,
                      double *work, double *out) {
    double *rest = work + padded_size(self), parts[GB_MOST_AXES];
    gb_kronecker_apply(on, &self->to_modes, 1, in, false, rest, work);
    for (int k = 0; k < self->space->size; k++) {
        const double total = eigenvalue(self, lambda, k, parts);
        work[k] = total > 0 ? work[k] / total : 0;
    }
    gb_kronecker_apply(on, &self->modes, 1, work, false, rest, out);
}
