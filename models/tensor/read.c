/* Reads a tensor term's keys. */
#include "core/memory.h"
#include "core/vector.h"
#include "models/latent/terms/knots.h"
#include "models/tensor/settings.h"
#include "models/tensor/term.h"

enum { MOST_ORDER = 3, MOST_COEFFICIENTS = 1 << 28 };
/* The vectors of a solver, and a variable's name and summary. */
static const double BYTES_A_SOLVER = 8 * 24, BYTES_A_VARIABLE = 200;

/* A list with an item for each axis, or one value for all. A list of plain numbers is one value if
 * the key takes such a list, as `range` does. */
static gb_status item_for_axis(const gb_node *term, const char *key, bool takes_list, int axis,
                               const gb_node **out, gb_error *err) {
    const gb_node *x = gb_config_get(term, "x"), *node = *out = gb_config_get(term, key);
    if (node == NULL || node->kind != GB_NODE_LIST || x->kind != GB_NODE_LIST ||
        (takes_list && node->count > 0 && node->items[0].kind == GB_NODE_SCALAR))
        return GB_OK;
    if (node->count != x->count)
        return gb_refuse(err, node->place,
                         "'%s' has %d item%s for %d covariate%s; give one for each, or one for all",
                         key, node->count, gb_plural(node->count), x->count, gb_plural(x->count));
    *out = &node->items[axis];
    return GB_OK;
}

/* The keys of one axis, as a spline in one covariate would have them. */
static gb_status view_axis(const gb_node *term, const gb_tensor *self, int axis, gb_node *items,
                           gb_node *out, gb_error *err) {
    static const char *const keys[] = {"knots", "range", "placement", "degree"};
    static const char *const default_knots[GB_MOST_AXES] = {NULL, "15", "7", "3"};
    *out = (gb_node){
        .kind = GB_NODE_MAP, .place = term->place, .key = term->key, .count = 1, .items = items};
    items[0] = self->x[axis];
    for (int k = 0; k < GB_COUNT(keys); k++) {
        const gb_node *node = NULL;
        GB_TRY(item_for_axis(term, keys[k], k == 1, axis, &node, err));
        if (node != NULL)
            items[out->count++] = *node;
        else if (k == 0 && self->space.axes > 1)
            items[out->count++] = (gb_node){
                GB_NODE_SCALAR, term->place, keys[0], default_knots[self->space.axes - 1], 0, NULL};
    }
    return GB_OK;
}

static gb_status check_axis(const gb_node *term, const gb_node *x, gb_penalty_form form,
                            const gb_knots *knots, int degree, gb_error *err) {
    const double step = (knots->high - knots->low) / (knots->count + 1);
    for (int k = 0; k < knots->count && !form.is_curvature; k++)
        if (fabs(knots->at[k] - (knots->low + (k + 1) * step)) >= 1e-6 * step)
            return gb_refuse(err, term->place,
                             "the knots of '%s' are uneven, and differences suit only even ones; "
                             "add penalty: curvature",
                             x->text);
    if (degree < form.order - !form.is_curvature)
        return gb_refuse(err, term->place,
                         "this penalty needs a degree of at least %d for '%s'; raise 'degree'",
                         form.order - !form.is_curvature, x->text);
    if (knots->count + degree + 1 < 2 * form.order)
        return gb_refuse(err, term->place,
                         "'%s' has too few knots for this penalty; give at least %d", x->text,
                         2 * form.order - degree - 1);
    return GB_OK;
}

/* The builder's arena is a scratch one, as finding the knots sorts the covariate. */
static gb_status read_axis(gb_builder *builder, gb_arena *arena, const gb_node *term,
                           gb_penalty_form form, int axis, gb_tensor *self, gb_error *err) {
    gb_space *space = &self->space;
    gb_node items[5], own;
    gb_knots knots;
    bool scale = true;
    int degree = 3;
    GB_TRY(view_axis(term, self, axis, items, &own, err));
    GB_TRY(gb_config_flag(gb_config_get(term, "scale"), &scale, err));
    GB_TRY(gb_config_integer(gb_config_get(&own, "degree"), 1, GB_MOST_DEGREE, &degree, err));
    GB_TRY(gb_read_knots(builder, &own, self->data.x[axis], true, &knots, err));
    GB_TRY(check_axis(term, &self->x[axis], form, &knots, degree, err));
    const double origin = space->origin[axis] = scale ? knots.low : 0,
                 length = space->length[axis] = scale ? knots.high - knots.low : 1;
    for (int k = 0; k < knots.count; k++)
        knots.at[k] = (knots.at[k] - origin) / length;
    return gb_basis_init(&space->bases[axis], arena, GB_BSPLINE, degree, knots.count, knots.at,
                         (knots.low - origin) / length, (knots.high - origin) / length, err);
}

static gb_status read_form(gb_arena *arena, const gb_node *term, gb_penalty_form *out,
                           gb_error *err) {
    static const char *const penalties[] = {"difference", "curvature", NULL};
    const gb_node *order = gb_config_get(term, "order"), *lambda = gb_config_get(term, "lambda");
    int penalty = 0;
    GB_TRY(gb_config_choice(arena, gb_config_get(term, "basis"),
                            (const char *const[]){"bspline", NULL}, &(int){0}, err));
    GB_TRY(gb_config_choice(arena, gb_config_get(term, "penalty"), penalties, &penalty, err));
    *out = (gb_penalty_form){.is_curvature = penalty == 1, .order = 2};
    out->is_isotropic = lambda != NULL ? lambda->kind != GB_NODE_LIST
                                       : out->is_curvature || gb_config_get(term, "df") != NULL;
    if (out->is_curvature && order != NULL)
        return gb_refuse(err, order->place,
                         "'order' is for the penalty difference only; remove it");
    GB_TRY(gb_config_integer(order, 1, MOST_ORDER, &out->order, err));
    return gb_config_flag(gb_config_get(term, "isotropic"), &out->is_isotropic, err);
}

static gb_status check_size(const gb_builder *builder, const gb_node *term, const gb_space *space,
                            gb_error *err) {
    const gb_solver_settings *settings = builder->options.context;
    const int chains = settings == NULL ? 0 : settings->chains;
    const double each = chains == 0 ? BYTES_A_SOLVER : BYTES_A_VARIABLE + chains * BYTES_A_SOLVER,
                 limit = fmin(gb_memory_limit(), each * MOST_COEFFICIENTS);
    double size = 1;
    for (int p = 0; p < space->axes; p++)
        size *= space->bases[p].size;
    if (size * each <= limit)
        return GB_OK;
    return gb_refuse(
        err, term->place,
        "the term '%s' has %.0f coefficients and needs about %.1f GB, but only %.1f GB can be had; "
        "reduce 'knots' to about %.0f on each axis%s",
        term->key, size, size * each / 1e9, limit / 1e9,
        fmax(1, floor(pow(0.8 * limit / each, 1.0 / space->axes)) - 4),
        chains > 1 ? ", or run fewer chains" : "");
}

gb_status gb_tensor_read(gb_builder *builder, const gb_node *term, gb_tensor *out, gb_error *err) {
    gb_penalty_form form;
    *out = (gb_tensor){0};
    const int axes = out->space.axes = gb_config_items(gb_config_get(term, "x"), &out->x);
    if (axes < 1 || axes > GB_MOST_AXES)
        return gb_refuse(
            err, term->place,
            "a tensor term takes from 1 to %d covariates; write, for example, x: [east, north]",
            GB_MOST_AXES);
    GB_TRY(read_form(builder->arena, term, &form, err));
    GB_TRY(gb_tensor_locate(out, &builder->data, builder->by, NULL, &out->data, err));
    for (int p = 0; p < axes; p++) {
        gb_arena scratch = {0};
        gb_builder brief = *builder;
        for (int earlier = 0; earlier < p; earlier++)
            if (gb_equal(out->x[earlier].text, out->x[p].text))
                return gb_refuse(err, out->x[p].place, "'%s' is in this term twice; remove one",
                                 out->x[p].text);
        /* The name of a file of knots has to last. */
        const gb_node *knots = NULL;
        GB_TRY(item_for_axis(term, "knots", false, p, &knots, err));
        if (knots == NULL || knots->kind != GB_NODE_SCALAR ||
            gb_parse_number(knots->text, &(double){0}))
            brief.arena = &scratch;
        const gb_status status = read_axis(&brief, builder->arena, term, form, p, out, err);
        gb_arena_free(&scratch);
        GB_TRY(status);
    }
    GB_TRY(check_size(builder, term, &out->space, err));
    gb_space_measure(&out->space);
    return gb_penalty_init(&out->penalty, builder->arena, &out->space, form, err);
}

gb_status gb_tensor_locate(const gb_tensor *self, const gb_frame *table, const gb_node *by,
                           bool *extrapolated, gb_locations *out, gb_error *err) {
    const gb_space *space = &self->space;
    *out = (gb_locations){.count = table->table.rows};
    for (int p = 0; p < space->axes; p++) {
        GB_TRY(gb_frame_numbers(table, &self->x[p], &out->x[p], err));
        for (int i = 0; extrapolated != NULL && i < out->count; i++) {
            const double x = (out->x[p][i] - space->origin[p]) / space->length[p];
            extrapolated[i] |=
                x < gb_basis_low(&space->bases[p]) || x > gb_basis_high(&space->bases[p]);
        }
    }
    return by == NULL ? GB_OK : gb_frame_numbers(table, by, &out->by, err);
}
