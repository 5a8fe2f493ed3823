#include "core/random.h"

#include "core/vector.h"

#include <Random123/threefry.h>

enum { HALF = GB_RANDOM_BATCH / 2 };

void gb_random_init(gb_random *self, uint64_t seed, uint64_t stream) {
    *self = (gb_random){.seed = seed, .stream = stream};
}

/* The top 52 bits, placed at the middle of their cell of (0, 1). */
GB_INLINE double to_uniform(uint64_t bits) {
    const union {
        uint64_t bits;
        double value;
    } one_to_two = {.bits = (bits >> 12) | 0x3FF0000000000000U};
    return one_to_two.value - (1 - 0x1p-53);
}

GB_KERNEL static void fill_uniforms(gb_random *self, double *restrict out) {
    const threefry2x64_key_t key = {{self->seed, self->stream}};
    const uint64_t first = self->counter;
    for (uint64_t k = 0; k < HALF; k++) {
        const threefry2x64_ctr_t counter = {{first + k, 0}};
        const threefry2x64_ctr_t bits = threefry2x64(counter, key);
        out[k] = to_uniform(bits.v[0]);
        out[k + HALF] = to_uniform(bits.v[1]);
    }
    self->counter += HALF;
}

/* Box-Muller has no rejection, so it vectorises. The cosine is written as a sine because the
 * compiler would join the two into a scalar sincos. */
GB_KERNEL static void fill_normals(gb_random *self, double *restrict out) {
    fill_uniforms(self, out);
#pragma omp simd
    for (int k = 0; k < HALF; k++) {
        const double radius = sqrt(-2 * log(out[k])), angle = 2 * M_PI * (out[k + HALF] - 0.5);
        out[k] = radius * sin(angle);
        out[k + HALF] = radius * sin(angle + M_PI_2);
    }
}

double gb_random_uniform(gb_random *self) {
    if (self->uniforms_left == 0) {
        fill_uniforms(self, self->uniforms);
        self->uniforms_left = GB_RANDOM_BATCH;
    }
    return self->uniforms[--self->uniforms_left];
}

double gb_random_normal(gb_random *self) {
    double value = 0;
    gb_random_normals(self, 1, &value);
    return value;
}

void gb_random_normals(gb_random *self, int n, double *out) {
    while (n > 0) {
        if (self->normals_left == 0) {
            fill_normals(self, self->normals);
            self->normals_left = GB_RANDOM_BATCH;
        }
        const int taken = gb_min(n, self->normals_left);
        gb_copy(taken, self->normals + (GB_RANDOM_BATCH - self->normals_left), out);
        self->normals_left -= taken;
        out += taken;
        n -= taken;
    }
}

static double next_uniform(void *state) {
    return gb_random_uniform(state);
}

static unsigned long next_integer(void *state) {
    return (unsigned long)(gb_random_uniform(state) * 0x1p32);
}

gsl_rng gb_random_for_gsl(gb_random *self) {
    static const gsl_rng_type type = {"threefry", UINT32_MAX,   0,           sizeof(gb_random),
                                      NULL,       next_integer, next_uniform};
    return (gsl_rng){&type, self};
}
