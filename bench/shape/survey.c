/* The two-stage simulation of Delorey (section 5.5), as CSV. simulate.py runs it.
 *
 * usage: simulate-survey SAMPLES, in a folder that it may write to. Each sample is read from files,
 * as a user's would be. The 32 variables share their normal errors, each at its own scale. */
#include "estimators/survey/survey.h"
#include "api/model.h"
#include "core/vector.h"

#include <gsl/gsl_randist.h>
#include <stdlib.h>

enum { CLUSTERS = 500, SAMPLED = 48, TAKEN = 12, ELEMENTS = SAMPLED * TAKEN, MOST_SIZE = 400 };
enum { CURVES = 8, NOISES = 4, VARIABLES = CURVES * NOISES, DFS = 2 };
static const char *const CURVE_NAMES[] = {"linear",      "quadratic", "bump",   "jump",
                                          "exponential", "growth",    "cycle1", "cycle4"};
static const double DF[DFS] = {4, 10}, VARIANCES[] = {0.01, 0.25}, NORMAL_975 = 1.959963984540054;
static const char MODEL[] =
    "data: sample.csv\nmethod: survey\nresponse: psu\n"
    "survey: {frame: frame.csv, cluster: psu, size: N, probability: pi}\n"
    "terms: {curve: {type: spline, x: pi}, cluster: {type: iid, group: psu}}\n";

typedef struct {
    double error, square, variance, covered, printed_covered;
} sums;

typedef struct {
    gsl_rng *rng;
    int size[CLUSTERS];
    double population, probability[CLUSTERS], error[CLUSTERS][MOST_SIZE];
    double mean[VARIABLES][CLUSTERS], truth[VARIABLES], y[VARIABLES][ELEMENTS];
    sums weighted[DFS][GB_WEIGHTINGS][VARIABLES];
    double rival_square[VARIABLES];
} study;

static double sigma2(int variable) {
    return VARIANCES[variable / 2 % 2];
}

static double tau2(int variable) {
    return VARIANCES[variable % 2];
}

static double curve_at(int curve, double x, double most) {
    const double line = 5 * (x - 0.5), centred = x - (double)SAMPLED / CLUSTERS;
    const double values[CURVES] = {line,
                                   200 * centred * centred,
                                   line + exp(-20000 * centred * centred),
                                   line + 1.25 * (x > 0.1),
                                   exp(-30 * (x - 0.05)),
                                   -1 / (1 + exp(100 * centred)),
                                   sin(2 * M_PI * x / most),
                                   sin(8 * M_PI * x / most)};
    return 10 + values[curve];
}

static gb_status close_file(FILE *file, gb_error *err) {
    return file != NULL && fclose(file) == 0 ? GB_OK
                                             : gb_fail(err, GB_EIO, "cannot write in this folder");
}

static gb_status make_population(study *s, gb_error *err) {
    FILE *frame = fopen("frame.csv", "w");
    int largest = 0;
    for (int i = 0; i < CLUSTERS; i++) {
        s->population += s->size[i] = 50 + (int)gsl_rng_uniform_int(s->rng, MOST_SIZE - 49);
        largest = gb_max(largest, s->size[i]);
    }
    for (int i = 0; i < CLUSTERS && frame != NULL; i++) {
        const double x = s->probability[i] = SAMPLED * s->size[i] / s->population;
        const double effect = gsl_ran_ugaussian(s->rng);
        fprintf(frame, "%s%d,%d,%.17g\n", i == 0 ? "psu,N,pi\n" : "", i, s->size[i], x);
        for (int k = 0; k < s->size[i]; k++)
            s->error[i][k] = gsl_ran_ugaussian(s->rng);
        for (int v = 0; v < VARIABLES; v++) {
            s->mean[v][i] =
                curve_at(v / NOISES, x, SAMPLED * largest / s->population) + sqrt(tau2(v)) * effect;
            s->truth[v] +=
                s->size[i] * s->mean[v][i] + sqrt(sigma2(v)) * gb_sum(s->size[i], s->error[i]);
        }
    }
    GB_TRY(close_file(frame, err));
    FILE *model = fopen("model.yaml", "w");
    if (model != NULL)
        fputs(MODEL, model);
    return close_file(model, err);
}

/* Systematic, from the clusters in a random order, and then at random within each. */
static gb_status draw_sample(study *s, gb_error *err) {
    FILE *file = fopen("sample.csv", "w");
    int order[CLUSTERS], row = 0;
    double reached = gsl_rng_uniform(s->rng), errors[TAKEN];
    for (int i = 0; i < CLUSTERS; i++)
        order[i] = i;
    gsl_ran_shuffle(s->rng, order, CLUSTERS, sizeof *order);
    for (const int *i = order; i < order + CLUSTERS && row < ELEMENTS && file != NULL; i++) {
        reached += s->probability[*i];
        if (reached < 1)
            continue;
        reached--;
        gsl_ran_choose(s->rng, errors, TAKEN, s->error[*i], (size_t)s->size[*i], sizeof *errors);
        for (int k = 0; k < TAKEN; k++, row++) {
            fprintf(file, "%s%d\n", row == 0 ? "psu\n" : "", *i);
            for (int v = 0; v < VARIABLES; v++)
                s->y[v][row] = s->mean[v][*i] + sqrt(sigma2(v)) * errors[k];
        }
    }
    return close_file(file, err);
}

static void add_total(gb_survey_total total, double truth, sums *out) {
    const double error = total.total - truth;
    out->error += error;
    out->square += error * error;
    out->variance += total.variance;
    out->covered += fabs(error) <= NORMAL_975 * sqrt(total.variance);
    out->printed_covered += fabs(error) <= NORMAL_975 * sqrt(total.printed_variance);
}

/* Cluster effects take the true ratio of the variances, so each noise has weights of its own. */
static gb_status estimate(study *s, gb_survey *survey, gb_arena *arena, gb_error *err) {
    gb_survey_weights weights;
    for (int d = 0; d < DFS; d++) {
        survey->splines[0].df = DF[d];
        for (gb_survey_weighting kind = d == 0 ? GB_HORVITZ_THOMPSON : GB_SPLINE_WEIGHTS;
             kind < GB_WEIGHTINGS; kind++) {
            const int sets = kind == GB_CLUSTER_WEIGHTS ? NOISES : 1;
            for (int set = 0; set < sets; set++) {
                GB_TRY(gb_survey_make_weights(survey, arena, kind, sigma2(set) / tau2(set),
                                              &weights, err));
                for (int v = set; v < VARIABLES; v += sets)
                    add_total(gb_survey_estimate(&weights, s->y[v]), s->truth[v],
                              &s->weighted[d][kind][v]);
            }
        }
    }
    GB_TRY(gb_survey_weights_init(&weights, arena, &survey->design, &survey->auxiliary,
                                  GB_CLUSTER_WEIGHTS, false, err));
    for (int v = 0; v < VARIABLES; v++) {
        gb_survey_total total;
        if (!gb_survey_predict_total(&weights, s->y[v], &total))
            return gb_fail(err, GB_ENUMERIC, "the model-based total failed");
        s->rival_square[v] += pow(total.total - s->truth[v], 2);
    }
    return GB_OK;
}

static void print_results(const study *s, double samples) {
    puts("df,variable,sigma2,tau2,rmse_mean,bias_over_rmse,HT,LIN,MBRE,cover_5.24_SPLRE,"
         "cover_5.24_SPL,cover_default,default_var_over_mse");
    for (int d = 0; d < DFS; d++)
        for (int v = 0; v < VARIABLES; v++) {
            const sums *full = &s->weighted[d][GB_CLUSTER_WEIGHTS][v];
            const double rmse = sqrt(full->square / samples);
            const double row[] = {sigma2(v),
                                  tau2(v),
                                  rmse / s->population,
                                  full->error / samples / rmse,
                                  s->weighted[0][GB_HORVITZ_THOMPSON][v].square / full->square,
                                  s->weighted[0][GB_LINEAR_WEIGHTS][v].square / full->square,
                                  s->rival_square[v] / full->square,
                                  full->printed_covered / samples,
                                  s->weighted[d][GB_SPLINE_WEIGHTS][v].printed_covered / samples,
                                  full->covered / samples,
                                  full->variance / full->square};
            printf("%g,%s", DF[d], CURVE_NAMES[v / NOISES]);
            for (int c = 0; c < GB_COUNT(row); c++)
                printf(",%.4g%s", row[c], c + 1 == GB_COUNT(row) ? "\n" : "");
        }
}

static gb_status run(study *s, long samples, gb_error *err) {
    GB_TRY(make_population(s, err));
    for (long sample = 0; sample < samples; sample++) {
        gb_model *model = NULL;
        GB_TRY(draw_sample(s, err));
        GB_TRY(gb_model_read("model.yaml", NULL, 0, &model, err));
        const gb_status status = estimate(s, model->state, &model->arena, err);
        gb_model_free(model);
        GB_TRY(status);
    }
    print_results(s, (double)samples);
    return GB_OK;
}

int main(int count, char **arguments) {
    static study s;
    gb_error err = {.message = "usage: simulate-survey SAMPLES"};
    s.rng = gsl_rng_alloc(gsl_rng_mt19937);
    const bool done = count == 2 && run(&s, strtol(arguments[1], NULL, 10), &err) == GB_OK;
    if (!done)
        fprintf(stderr, "%s\n", err.message);
    gsl_rng_free(s.rng);
    return done ? 0 : 1;
}
