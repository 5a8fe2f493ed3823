/* The tensor product of two curves as a mixed model (Krivobokova 2006, section 2.4.2). With (*) the
 * product row by row, X1 (*) X2 is not penalized, and Z1 (*) X2, X1 (*) Z2 and Z1 (*) Z2 each have
 * their own variance. */
#include "core/vector.h"
#include "models/latent/stages.h"
#include "models/latent/terms/curve.h"
#include "models/latent/terms/smooth.h"

enum { MOST_EFFECTS = 3000, MOST_DEFAULT_JOINT_KNOTS = 10 };

/* One side of a block: a curve's penalized columns, or its polynomial. */
typedef struct {
    const gb_curve *curve;
    bool is_polynomial;
} side;

static int width_of(side s) {
    return s.is_polynomial ? s.curve->order : s.curve->basis.width;
}

static int variables_of(side s) {
    return s.is_polynomial ? s.curve->order : s.curve->basis.size;
}

static int effects_of(side s) {
    return s.is_polynomial ? s.curve->order : s.curve->effects;
}

static double turn_of(side s, int variable, int effect) {
    return s.is_polynomial ? variable == effect
                           : GB_AT(s.curve->turn, effect, variables_of(s))[variable];
}

static gb_status place_side(side s, const gb_frame *table, gb_arena *scratch, bool *extrapolated,
                            int **first, double **values, gb_error *err) {
    const int rows = table->table.rows;
    if (!s.is_polynomial)
        return gb_curve_place(s.curve, table, scratch, extrapolated, first, values, err);
    *first = GB_NEW(scratch, int, rows);
    *values = gb_new_matrix(scratch, rows, width_of(s));
    GB_TRY(gb_arena_status(scratch, err));
    gb_fill(rows, 1, *values);
    for (int power = 1; power < width_of(s); power++) {
        const gb_covariate column = gb_curve_power(s.curve, power);
        GB_TRY(gb_fill_covariate(&column, table, table->table.cells == s.curve->data_cells,
                                 GB_AT(*values, power, rows), err));
    }
    return GB_OK;
}

static gb_status multiply_sides(const side *sides, const gb_frame *table, gb_arena *scratch,
                                gb_placement *out, gb_error *err) {
    gb_arena *arena = table->input->arena;
    const int rows = table->table.rows, across = variables_of(sides[1]);
    double *values[2] = {0};
    int *first[2] = {0};
    for (int k = 0; k < 2; k++)
        GB_TRY(place_side(sides[k], table, scratch, out->extrapolated, &first[k], &values[k], err));
    for (int a = 0; a < width_of(sides[0]); a++)
        for (int b = 0; b < width_of(sides[1]); b++) {
            int *index = GB_NEW(arena, int, rows);
            double *value = GB_NEW(arena, double, rows);
            GB_TRY(gb_arena_status(arena, err));
            for (int i = 0; i < rows; i++)
                index[i] = (first[0][i] + a) * across + first[1][i] + b;
            gb_multiply(rows, GB_AT(values[0], a, rows), GB_AT(values[1], b, rows), value);
            gb_design_add(&out->design, arena, (gb_slot){0, index, value});
        }
    return GB_OK;
}

static gb_status place(const gb_block *block, const gb_frame *table, gb_placement *out,
                       gb_error *err) {
    gb_arena scratch = {0};
    const gb_status status = multiply_sides(block->state, table, &scratch, out, err);
    gb_arena_free(&scratch);
    return status;
}

static const char *describe(gb_arena *arena, side s) {
    return s.is_polynomial ? gb_format(arena, "polynomial of degree %d in '%s'", s.curve->order - 1,
                                       s.curve->x->text)
                           : gb_curve_describe(arena, s.curve);
}

static gb_status add_block(gb_builder *builder, const gb_node *term, const char *suffix, side left,
                           side right, gb_error *err) {
    gb_arena *arena = builder->arena;
    const int across = variables_of(right), variables = variables_of(left) * across;
    const int effects = effects_of(left) * effects_of(right);
    gb_block *block = NULL;
    if (effects > MOST_EFFECTS)
        return gb_refuse(err, term->place,
                         "a part of this product has %d effects, more than %d; use fewer knots, or "
                         "a term of type tensor",
                         effects, MOST_EFFECTS);
    double *turn = gb_new_matrix(arena, variables, effects);
    const side *sides = GB_COPY(arena, side, ((side[]){left, right}), 2);
    GB_TRY(gb_arena_status(arena, err));
    for (int e = 0; e < effects; e++)
        for (int v = 0; v < variables; v++)
            GB_AT(turn, e, variables)
    [v] = turn_of(left, v / across, e / effects_of(right)) *
          turn_of(right, v % across, e % effects_of(right));
    GB_TRY(gb_add_turned_block(builder, gb_format(arena, "%s_%s", term->key, suffix), variables,
                               effects, turn, &block, err));
    block->state = sides;
    block->place = place;
    block->description =
        gb_format(arena, "%s, times a %s", describe(arena, left), describe(arena, right));
    const double wave =
        (left.is_polynomial ? 1 : left.curve->wave) * (right.is_polynomial ? 1 : right.curve->wave);
    return gb_add_block_scale(builder, block, wave, err);
}

/* The term as one margin sees it: of a list of two it takes its own item. With `joint_knots` it has
 * the knots of the interaction, by default that many. */
static gb_status read_margin(gb_builder *builder, const gb_node *term, int axis, int joint_knots,
                             gb_curve *out, gb_error *err) {
    gb_node *own = GB_COPY(builder->arena, gb_node, term, 1);
    gb_node *items = GB_NEW(builder->arena, gb_node, term->count + 1);
    GB_TRY(gb_arena_status(builder->arena, err));
    own->items = items;
    own->count = 0;
    for (const gb_node *item = term->items; item < term->items + term->count; item++) {
        const bool is_knots = gb_equal(item->key, joint_knots > 0 ? "interaction_knots" : "knots");
        if ((strstr(item->key, "knots") != NULL && !is_knots) || gb_equal(item->key, "lambda"))
            continue;
        if (item->kind == GB_NODE_LIST && item->count != 2)
            return gb_refuse(err, item->place,
                             "'%s' takes one value, or a list with one for each of two covariates",
                             item->key);
        items[own->count] = item->kind == GB_NODE_LIST ? item->items[axis] : *item;
        items[own->count++].key = is_knots ? "knots" : item->key;
    }
    if (joint_knots > 0 && gb_config_get(own, "knots") == NULL)
        items[own->count++] = (gb_node){.kind = GB_NODE_SCALAR,
                                        .place = term->place,
                                        .key = "knots",
                                        .text = gb_format(builder->arena, "%d", joint_knots)};
    GB_TRY(gb_curve_read(builder, own, out, err));
    return gb_curve_localise(out, builder->arena, true, err);
}

static void add_polynomial(gb_builder *builder, const gb_node *term, const gb_curve *curves) {
    for (int a = 0; a < curves[0].order; a++)
        for (int b = a == 0; b < curves[1].order; b++) {
            const gb_covariate second = gb_curve_power(&curves[1], b);
            gb_covariate column = a == 0 ? second : gb_curve_power(&curves[0], a);
            if (a > 0 && b > 0) {
                column.times = GB_COPY(builder->arena, gb_covariate, &second, 1);
                column.spread *= second.spread;
            }
            gb_add_term_covariate(builder, term, column);
        }
}

gb_status gb_build_product(gb_builder *builder, const gb_node *term, gb_error *err) {
    const gb_node *adaptive = gb_config_get(term, "adaptive");
    gb_curve *curves = GB_NEW(builder->arena, gb_curve, 4);
    GB_TRY(gb_arena_status(builder->arena, err));
    if (adaptive != NULL)
        return gb_refuse(err, adaptive->place,
                         "a product of two splines cannot be adaptive; use basis: radial");
    for (int axis = 0; axis < 2; axis++) {
        GB_TRY(read_margin(builder, term, axis, 0, &curves[axis], err));
        GB_TRY(read_margin(builder, term, axis,
                           gb_min(curves[axis].basis.knot_count, MOST_DEFAULT_JOINT_KNOTS),
                           &curves[2 + axis], err));
    }
    if (curves[0].linear)
        add_polynomial(builder, term, curves);
    GB_TRY(add_block(builder, term, "1", (side){&curves[0], false}, (side){&curves[1], true}, err));
    GB_TRY(add_block(builder, term, "2", (side){&curves[0], true}, (side){&curves[1], false}, err));
    return add_block(builder, term, "12", (side){&curves[2], false}, (side){&curves[3], false},
                     err);
}
