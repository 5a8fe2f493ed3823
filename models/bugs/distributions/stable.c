/* z = t(y) W^((alpha - 1) / alpha), for y uniform on (-1/2, 1/2) and W exponential. The density and
 * the CDF integrate over y. */
#include "models/bugs/distributions/stable.h"

#include <gsl/gsl_integration.h>
#include <math.h>

enum { PANELS = 14 };

typedef struct {
    double alpha, eta, z;
    bool tail;
} integrand;

static integrand integrand_of(const double *p, double sign) {
    /* The representation has a removable gap at 1. */
    const double alpha = fabs(p[0] - 1) < 1e-3 ? 1.001 : p[0];
    const bool sound = p[0] <= 2 && fabs(p[1]) <= 1;
    return (integrand){.alpha = alpha,
                       .eta = sound ? sign * p[1] * fmin(alpha, 2 - alpha) * M_PI_2 : NAN};
}

static double stretch(const integrand *f, double y) {
    const double angle = M_PI * f->alpha * y + f->eta, c = cos(M_PI * y);
    return sin(angle) / c * pow(c / cos(angle - M_PI * y), (f->alpha - 1) / f->alpha);
}

static double evaluate(double y, void *data) {
    const integrand *f = data;
    const double w = pow(f->z / fabs(stretch(f, y)), f->alpha / (f->alpha - 1));
    if (f->tail)
        return isnan(w) ? 0 : f->alpha > 1 ? exp(-w) : -expm1(-w);
    return w < 700 ? w * exp(-w) : 0;
}

/* The integrand changes fastest where t(y) = z, so the panels shrink towards there. */
static double integrate(integrand *f) {
    const double ends[] = {-f->eta / (M_PI * f->alpha), 0.5};
    const gsl_function function = {evaluate, f};
    double low = ends[0], high = ends[1], sum = 0;
    for (int k = 0; k < 50; k++)
        *(stretch(f, (low + high) / 2) < f->z ? &low : &high) = (low + high) / 2;
    for (int side = 0; side < 2; side++)
        for (int k = 0; k < PANELS; k++) {
            const double reach = (ends[side] - low) * pow(0.25, k);
            double part = 0, ignored[3];
            gsl_integration_qk21(&function, k == PANELS - 1 ? low : low + reach / 4, low + reach,
                                 &part, ignored, ignored + 1, ignored + 2);
            sum += fabs(part);
        }
    return isnan(f->eta) ? NAN : sum;
}

double gb_stable_log_density(double x, const double *p) {
    integrand f = integrand_of(p, x < p[2] ? -1 : 1);
    f.z = fmax(fabs(x - p[2]) / p[3], 1e-6);
    return log(f.alpha / (fabs(f.alpha - 1) * f.z * p[3]) * integrate(&f));
}

double gb_stable_cdf(double x, const double *p, bool upper) {
    integrand f = integrand_of(p, x < p[2] ? -1 : 1);
    f.z = fabs(x - p[2]) / p[3];
    f.tail = true;
    const double beyond = integrate(&f);
    return upper == (x >= p[2]) ? beyond : 1 - beyond;
}

double gb_stable_draw(gsl_rng *rng, const double *p) {
    const integrand f = integrand_of(p, 1);
    const double t = stretch(&f, gsl_rng_uniform_pos(rng) - 0.5);
    return p[2] + p[3] * t * pow(-log(gsl_rng_uniform_pos(rng)), (f.alpha - 1) / f.alpha);
}
