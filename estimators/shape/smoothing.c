#include "estimators/shape/smoothing.h"

#include "core/vector.h"

/* A search covers this far, on the log scale, either side of where data and penalty balance. */
static const double REACH = 20, SCAN_STEP = 2.5;
enum { MOST_GRID_POINTS = 20000 };

typedef struct {
    gb_nested *system;
    const double *y;
    const gb_lambda_rule *rule;
    const gb_nested_fit *fit;
    gb_lambda_choice *choice;
    int count;                       /* coordinates, each a log lambda */
    int coordinate[GB_MOST_LAMBDAS]; /* of each lambda, or -1 */
    double centre[GB_MOST_LAMBDAS], at[GB_MOST_LAMBDAS], value;
} search;

static double log_balance(const gb_nested *system, int lambda) {
    const gb_nested_model *model = &system->model;
    double data = 0, penalty = 0;
    if (lambda == model->penalty_count)
        return log(gb_sum(model->group_count, system->mass) / model->group_count);
    const gb_dense_penalty *p = &model->penalties[lambda];
    for (int k = 0; k < p->size; k++) {
        data += GB_AT(system->gram, p->first + k, model->size)[p->first + k];
        penalty += p->matrix == NULL ? 1 : GB_AT(p->matrix, k, p->size)[k];
    }
    return data > 0 ? log(data / penalty) : 0;
}

double gb_block_df(const gb_nested *system, int lambda) {
    const gb_nested_model *model = &system->model;
    const bool groups = lambda == model->penalty_count;
    double df = groups ? gb_nested_edf(system) - model->size + model->pin_count
                       : model->penalties[lambda].size;
    for (int j = 0; j < model->penalty_count; j++)
        if (groups || model->penalties[j].first == model->penalties[lambda].first)
            df += (groups ? 1 : -1) * gb_nested_penalised_df(system, j);
    return df;
}

typedef struct {
    gb_nested *system;
    int lambda;
    double df;
} df_target;

static double missing_df(void *context, double log_lambda) {
    const df_target *target = context;
    target->system->lambda[target->lambda] = exp(log_lambda);
    if (!gb_nested_factorise(target->system))
        return NAN;
    gb_nested_invert(target->system);
    return target->df - gb_block_df(target->system, target->lambda);
}

/* From the lambda as it stands. */
static bool match_df(gb_nested *system, int lambda, double df) {
    const double centre = log_balance(system, lambda), reach = 1.25 * REACH;
    double at = gb_clamp(log(system->lambda[lambda]), centre - REACH, centre + REACH);
    return gb_rising_root(missing_df, &(df_target){system, lambda, df}, centre - reach,
                          centre + reach, &at);
}

static bool factorise_with_dfs(const search *s) {
    const int count = s->system->model.penalty_count + 1;
    int targets = 0;
    s->choice->unreachable = -1;
    for (int j = 0; j < count; j++)
        targets += s->rule->df[j] > 0;
    for (int sweep = 0; sweep < (targets > 1 ? 50 : targets); sweep++) {
        double moved = 0;
        for (int j = 0; j < count; j++) {
            const double before = s->system->lambda[j];
            if (s->rule->df[j] > 0 && !match_df(s->system, j, s->rule->df[j])) {
                s->choice->unreachable = j;
                return false;
            }
            moved += s->rule->df[j] > 0 ? fabs(before / s->system->lambda[j] - 1) : 0;
        }
        if (moved < 1e-8)
            break;
    }
    return targets > 0 || gb_nested_factorise(s->system);
}

/* The log of the product of the penalties' positive eigenvalues, up to a constant. */
static double penalty_log_determinant(const gb_nested *system, int *rank) {
    const gb_nested_model *model = &system->model;
    double sum = 0;
    for (int j = 0, end = 1; j < model->penalty_count; j = end++) {
        const gb_dense_penalty *p = &model->penalties[j];
        while (end < model->penalty_count && model->penalties[end].first == p->first)
            end++;
        *rank += p->spectrum == NULL ? p->rank : 0;
        sum += p->spectrum == NULL ? p->rank * log(system->lambda[j]) : 0;
        for (int k = 0; p->spectrum != NULL && k < p->size; k++) {
            double eigenvalue = 0;
            for (int l = j; l < end; l++)
                eigenvalue += system->lambda[l] * model->penalties[l].spectrum[k];
            *rank += eigenvalue > 0;
            sum += eigenvalue > 0 ? log(eigenvalue) : 0;
        }
    }
    return sum;
}

/* Minus twice the restricted log-likelihood, with any unknown variance profiled out, up to a
 * constant. */
static double restricted_deviance(const search *s, double squares) {
    const gb_nested *system = s->system;
    const gb_nested_model *model = &system->model;
    const double lambda_u = system->lambda[model->penalty_count];
    int rank = model->pin_count;
    double minimum = squares;
    double deviance = -penalty_log_determinant(system, &rank);
    for (int j = 0; j < model->penalty_count; j++)
        minimum += system->lambda[j] * gb_roughness(&model->penalties[j], s->fit->coefficients);
    for (int g = 0; g < model->group_count && isfinite(lambda_u); g++) {
        minimum += lambda_u * s->fit->effects[g] * s->fit->effects[g];
        deviance += log1p(system->mass[g] / lambda_u);
    }
    for (int k = 0; k < model->size; k++)
        deviance += 2 * log(GB_AT(system->factor, k, model->size)[k]);
    const int contrasts = model->rows.count - model->size + rank;
    const double known = s->rule->known_variance;
    s->choice->variance = known > 0 ? known : minimum / contrasts;
    return deviance + (known > 0 ? minimum / known : contrasts * log(minimum + 1e-300));
}

/* n times the log of the criterion, which puts it on the scale of a deviance. */
static double prediction_error(const search *s, double squares) {
    gb_nested *system = s->system;
    const int n = system->model.rows.count;
    gb_nested_invert(system);
    const double edf = gb_nested_edf(system);
    const double known = s->rule->known_variance;
    double left_out = 0;
    s->choice->variance = known > 0 ? known : squares / (n - edf);
    if (s->rule->criterion == GB_NESTED_AIC)
        return (known > 0 ? squares / known : n * log(squares / n + 1e-300)) + 2 * edf;
    if (s->rule->criterion == GB_NESTED_GCV)
        return n * (log(squares / n + 1e-300) - 2 * log(1 - edf / n));
    gb_nested_estimate(system, s->y, s->fit);
    for (int i = 0; i < n; i++) {
        const double weight = gb_nested_weight(system, i);
        const double leverage =
            weight * gb_nested_variance(system, &system->model.rows, i, gb_nested_group(system, i));
        left_out += weight * pow(s->fit->residuals[i] / (1 - leverage), 2);
    }
    return n * log(left_out / n + 1e-300);
}

static double score(const search *s, const double *at) {
    for (int j = 0; j <= s->system->model.penalty_count; j++)
        if (s->coordinate[j] >= 0)
            s->system->lambda[j] = exp(at[s->coordinate[j]]);
    s->choice->evaluations++;
    if (!factorise_with_dfs(s))
        return INFINITY;
    const double squares = gb_nested_refit(s->system, s->y, s->fit);
    const double value = s->rule->criterion == GB_NESTED_REML ? restricted_deviance(s, squares)
                                                              : prediction_error(s, squares);
    return isnan(value) ? INFINITY : value;
}

static bool try_point(search *s, const double *at) {
    const double value = score(s, at);
    if (!(value < s->value))
        return false;
    s->value = value;
    gb_copy(s->count, at, s->at);
    return true;
}

/* Flat beyond the reach, where a lambda is in effect zero or infinite. */
static double score_within_reach(void *context, const double *point) {
    search *s = context;
    for (int i = 0; i < s->count; i++)
        s->at[i] = gb_clamp(point[i], s->centre[i] - REACH, s->centre[i] + REACH);
    return score(s, s->at);
}

static void descend(search *s) {
    gb_newton *newton = &s->system->search;
    double point[GB_MOST_LAMBDAS];
    gb_copy(s->count, s->at, point);
    newton->function = score_within_reach;
    newton->context = s;
    newton->count = s->count;
    gb_newton_minimise(newton, point, 1e-8);
}

/* One coordinate at a time, over the grid or the whole reach, until nothing moves. */
static void scan(search *s) {
    const gb_lambda_rule *rule = s->rule;
    const int points = rule->grid_count > 0 ? rule->grid_count : (int)(2 * REACH / SCAN_STEP) + 1;
    double at[GB_MOST_LAMBDAS];
    for (int turn = 0, still = 0; still < s->count && turn < 4 * s->count; turn++) {
        const int i = turn % s->count;
        const double before = s->at[i];
        for (int k = 0; k < points; k++) {
            gb_copy(s->count, s->at, at);
            at[i] =
                rule->grid_count > 0 ? log(rule->grid[k]) : s->centre[i] - REACH + k * SCAN_STEP;
            try_point(s, at);
        }
        still = s->at[i] == before ? still + 1 : 1;
    }
}

static void minimise(search *s) {
    const gb_lambda_rule *rule = s->rule;
    const double points = pow(rule->grid_count, s->count);
    double at[GB_MOST_LAMBDAS];
    s->value = INFINITY;
    for (int i = 0; i < s->count; i++)
        s->at[i] = rule->grid_count > 0 ? log(rule->grid[rule->grid_count / 2]) : s->centre[i];
    if (rule->grid_count == 0 || points > MOST_GRID_POINTS)
        scan(s);
    for (int k = 0; points <= MOST_GRID_POINTS && k < points; k++) {
        for (int i = 0, rest = k; i < s->count; i++, rest /= rule->grid_count)
            at[i] = log(rule->grid[rest % rule->grid_count]);
        try_point(s, at);
    }
    if (rule->grid_count == 0)
        descend(s);
}

/* Over the free lambdas from `first` to before `end`. */
static void choose_range(search *s, int first, int end) {
    s->count = 0;
    for (int j = 0; j < GB_MOST_LAMBDAS; j++) {
        s->coordinate[j] = -1;
        if (j < first || j >= end || !s->rule->is_free[j])
            continue;
        if (s->rule->search != GB_IDENTICAL || s->count == 0)
            s->centre[s->count++] = log_balance(s->system, j);
        s->coordinate[j] = s->count - 1;
    }
    if (s->count > 0)
        minimise(s);
    s->value = score(s, s->at);
}

bool gb_choose_lambdas(gb_nested *system, const double *y, const gb_lambda_rule *rule,
                       const gb_nested_fit *fit, gb_lambda_choice *out) {
    const int groups = system->model.penalty_count;
    const bool groups_free = system->model.group_count > 0 && rule->is_free[groups];
    search s = {.system = system, .y = y, .rule = rule, .fit = fit, .choice = out};
    *out = (gb_lambda_choice){.unreachable = -1};
    gb_nested_digest_response(system, y);
    for (int j = 0; j <= groups; j++)
        if (rule->df[j] > 0)
            system->lambda[j] = exp(log_balance(system, j));
    if (rule->search == GB_SEQUENTIAL && groups_free) {
        system->lambda[groups] = INFINITY;
        choose_range(&s, 0, groups);
        choose_range(&s, groups, groups + 1);
    } else {
        choose_range(&s, 0, groups + groups_free);
    }
    /* No variance between the groups is a valid outcome. */
    if (groups_free && rule->grid_count == 0 && rule->search != GB_IDENTICAL) {
        const double best = s.at[s.coordinate[groups]];
        s.at[s.coordinate[groups]] = INFINITY;
        if (!(score(&s, s.at) <= s.value + 1e-7))
            s.at[s.coordinate[groups]] = best;
        s.value = score(&s, s.at);
    }
    if (!factorise_with_dfs(&s))
        return false;
    gb_nested_estimate(system, y, fit);
    gb_nested_invert(system);
    out->score = s.value;
    out->edf = gb_nested_edf(system);
    return true;
}
