/* Each row's log-likelihood in a draw, with all its constants. With correlated errors it is that of
 * the row given all the others, whose mean and precision then stand in `t` and `size`. */
#ifndef GB_POST_CRITERIA_POINTWISE_H
#define GB_POST_CRITERIA_POINTWISE_H

#include "io/draws.h"
#include "post/criteria/own_effects.h"

enum { GB_MOST_NODES = 15 };

/* Gauss-Hermite nodes and weights for the standard normal. The count is odd. */
typedef struct {
    int count;
    double nodes[GB_MOST_NODES], weights[GB_MOST_NODES];
} gb_quadrature;

typedef struct {
    const gb_latent *model;
    int count;
    const int *rows;
    int first_eta, eta_count; /* the variables that those rows depend on */
    double *y, *size, *constant;
    double *mix, *errors;           /* room for correlated errors */
    int suppressed, *suppressed_at; /* places among `rows` */
    gb_own_effects own;
    gb_quadrature rules[2];

    /* What gb_pointwise_at leaves. */
    double family_parameter, deviance;
    double *t;                 /* offset + eta */
    double *conditional;       /* the log-likelihood, given all the effects */
    double *integrated;        /* with the row's own effects integrated out, if there are any */
    double *excess, *variance; /* of t, under the prior of those effects */
    double *gradient, *curvature, *work;
} gb_pointwise;

/* The rows whose response is known, exactly or as suppressed. Returns their number. */
int gb_informative_rows(const gb_latent *model, int *rows);
/* For some of those, in rising order. */
gb_status gb_pointwise_init(gb_pointwise *self, gb_arena *arena, const gb_latent *model,
                            const gb_draws *draws, int count, const int *rows, gb_error *err);
/* Reads the variables of a draw that the next function needs. */
gb_status gb_pointwise_read(const gb_pointwise *self, const gb_draws *draws, int number,
                            double *draw, gb_error *err);
void gb_pointwise_at(gb_pointwise *self, const double *draw, bool integrate);

#endif
