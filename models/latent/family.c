#include "models/latent/family.h"

#include <math.h>
#include <stddef.h>

double gb_raw_estimate(const gb_family *family, const gb_response *data, int row) {
    if (data->size[row] == 0)
        return NAN;
    return family->is_gaussian ? data->y[row] : data->y[row] / data->size[row];
}

const char *gb_count_fault(double value) {
    if (value < 0)
        return "a count cannot be negative; correct it, or leave the cell empty if it is missing";
    if (fabs(value - round(value)) > 1e-9 * fmax(1, value))
        return "a count must be a whole number; give the count itself, not a rate or a share";
    return NULL;
}
