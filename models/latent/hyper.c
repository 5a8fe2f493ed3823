#include "models/latent/hyper.h"

#include "core/vector.h"

static gb_status fix_value(gb_hyper *self, gb_place place, gb_error *err) {
    self->typical = self->prior.arguments[0];
    if (self->typical > self->least && self->typical < self->most)
        return GB_OK;
    if (isinf(self->most))
        return gb_refuse(err, place, "%s cannot be fixed at %g; give a positive number", self->name,
                         self->typical);
    return gb_refuse(err, place, "%s cannot be fixed at %g; it must lie strictly between %g and %g",
                     self->name, self->typical, self->least, self->most);
}

static const char *prior_fault(const gb_hyper *self) {
    if (self->prior.scale_name != NULL)
        return "only a coefficient's prior can name a scale; give a number";
    if (self->prior.power != 1 &&
        (fabs(self->prior.power) == 2 ? !self->is_scale : isfinite(self->most)))
        return "it has no such transform; remove the part before ~";
    if (self->prior.distribution->support == GB_ON_UNIT && isinf(self->most))
        return "it has no upper end; use a prior such as exponential(1)";
    if (gb_prior_is(&self->prior, "flat") && isinf(self->most))
        return "a flat prior can leave the posterior improper; use uniform(0, upper)";
    if (gb_prior_is(&self->prior, "pc") && isfinite(self->most) && self->distance.at == NULL)
        return "only the phi of bym2 and of ar1 has a pc prior; use beta(a, b)";
    if (gb_prior_is(&self->prior, "pc") && isfinite(self->most) &&
        self->prior.arguments[0] >= self->distance.last)
        return "its first number is a value of phi; make it less than 1";
    return NULL;
}

static bool is_on_distance(const gb_hyper *self) {
    return self->distance.at != NULL && gb_prior_is(&self->prior, "pc");
}

/* Solves P(|phi| > u) = alpha. Where the distance has a last value, the rate may be negative. */
static void find_rate(gb_hyper *self) {
    const gb_distance *distance = &self->distance;
    double slope = 0;
    const double to_u = distance->at(distance->state, self->prior.arguments[0], &slope);
    self->upper = distance->last;
    self->rate = -log(self->prior.arguments[1]) / to_u;
    if (distance->last == self->most)
        return;
    const double to_last = distance->at(distance->state, distance->last, &slope);
    double low = -500 / to_last, high = self->rate;
    for (int step = 0; step < 100; step++) {
        self->rate = (low + high) / 2;
        const double beyond = 1 - expm1(-self->rate * to_u) / expm1(-self->rate * to_last);
        *(beyond > self->prior.arguments[1] ? &low : &high) = self->rate;
    }
}

gb_status gb_hyper_apply_prior(gb_hyper *self, const gb_prior *prior, gb_place place,
                               gb_error *err) {
    self->prior = *prior;
    self->lower = self->least;
    self->upper = self->most;
    if (gb_hyper_is_fixed(self))
        return fix_value(self, place, err);
    const char *fault = prior_fault(self);
    if (fault != NULL)
        return gb_refuse(err, place, "%s cannot have the prior '%s': %s", self->name, prior->text,
                         fault);
    if (is_on_distance(self))
        find_rate(self);
    else if (prior->distribution->support == GB_ON_POSITIVE)
        self->lower = fmax(self->lower, 0);
    if (prior->distribution->support == GB_ON_ARGUMENTS) {
        double ends[2] = {prior->arguments[0], prior->arguments[1]};
        for (int k = 0; k < 2 && isinf(self->most); k++)
            ends[k] = pow(fmax(ends[k], 0), 1.0 / prior->power);
        self->lower = fmax(self->lower, fmin(ends[0], ends[1]));
        self->upper = fmin(self->upper, fmax(ends[0], ends[1]));
    }
    if (self->lower >= self->upper)
        return gb_refuse(
            err, place, "the prior '%s' has no mass where %s is defined; keep it between %g and %g",
            prior->text, self->name, self->least, self->most);
    if (self->typical <= self->lower || self->typical >= self->upper)
        self->typical = isinf(self->upper) ? 2 * self->lower : (self->lower + self->upper) / 2;
    return GB_OK;
}

double gb_hyper_coordinate(const gb_hyper *self, double value) {
    if (isinf(self->lower))
        return value;
    return log((value - self->lower) / (isinf(self->upper) ? 1 : self->upper - value));
}

double gb_hyper_value(const gb_hyper *self, double coordinate) {
    if (isinf(self->lower))
        return coordinate;
    if (isinf(self->upper))
        return self->lower + exp(coordinate);
    return self->lower + (self->upper - self->lower) / (1 + exp(-coordinate));
}

static double log_prior(const gb_hyper *self, double value) {
    const gb_prior *prior = &self->prior;
    if (is_on_distance(self)) {
        double slope = 0;
        const double distance = self->distance.at(self->distance.state, fabs(value), &slope);
        return log(slope) - self->rate * distance;
    }
    if (prior->distribution->support == GB_ON_UNIT)
        value = (value - self->least) / (self->most - self->least);
    if (prior->power == 1)
        return prior->distribution->log_density(prior->arguments, value);
    return prior->distribution->log_density(prior->arguments, pow(value, prior->power)) +
           (prior->power - 1) * log(value);
}

double gb_hypers_at(const gb_hypers *self, const double *point, double *values) {
    double total = 0;
    for (int k = 0; k < self->count; k++) {
        const gb_hyper *hyper = &self->items[k];
        values[k] = hyper->typical;
        if (gb_hyper_is_fixed(hyper))
            continue;
        const double u = *point++;
        values[k] = gb_hyper_value(hyper, u);
        if (!(values[k] > hyper->lower && values[k] < hyper->upper))
            return -INFINITY; /* rounded onto an end */
        const double log_jacobian = isinf(hyper->lower)   ? 0
                                    : isinf(hyper->upper) ? u
                                                          : -fabs(u) - 2 * log1p(exp(-fabs(u)));
        total += log_prior(hyper, values[k]) + log_jacobian;
    }
    return total;
}

void gb_hypers_typical(const gb_hypers *self, double *point) {
    for (int k = 0; k < self->count; k++)
        if (!gb_hyper_is_fixed(&self->items[k]))
            *point++ = gb_hyper_coordinate(&self->items[k], self->items[k].typical);
}
