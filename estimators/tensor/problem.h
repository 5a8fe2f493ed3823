/* A penalized regression with tensor terms: minimise deviance + sum_j lambda_j a' L_j a. It is the
 * latent model with flat priors on the coefficients, sigma = 1 and sd_j = lambda_j^-1/2. */
#ifndef GB_ESTIMATORS_TENSOR_PROBLEM_H
#define GB_ESTIMATORS_TENSOR_PROBLEM_H

#include "models/tensor/layout.h"
#include "models/tensor/settings.h"

typedef enum {
    GB_BY_HAND,
    GB_BY_REML,
    GB_BY_FIXED_POINT,
    GB_BY_GCV,
    GB_BY_CV,
    GB_BY_AIC,
    GB_BY_L_CURVE
} gb_smoothing_rule;

enum { GB_MOST_KNOBS = 40 };

/* One smoothing parameter. */
typedef struct {
    int part, group, hyper;
    const char *name;
    double given; /* 0 unless the model file fixes lambda */
    double df;    /* 0 unless it fixes the term's degrees of freedom */
} gb_knob;

typedef struct {
    gb_layout layout;
    gb_solver_settings settings;
    gb_smoothing_rule rule;
    const char *rule_name;
    int seed, knob_count;
    gb_knob knobs[GB_MOST_KNOBS];
    double dispersion; /* 0 if it is estimated */
    int observed;      /* the rows that have a response */
    bool is_linear;    /* so that one solve is the fit */
    bool iterates;     /* it solves by conjugate gradients */
    bool is_exact;     /* it has traces and standard errors from the direct solver */
} gb_smooth_problem;

/* Reads a model file whose method is not mcmc. `model` and `out` must stay where they are. */
gb_status gb_smooth_problem_read(gb_input *input, const gb_node *root, const char *folder,
                                 const char *method, int seed, gb_latent *model,
                                 gb_smooth_problem *out, gb_error *err);

/* Normal errors about exp(eta), for the estimators only. */
extern const gb_family gb_gaussian_log;

#endif
