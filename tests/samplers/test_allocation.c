/* Watches every allocation in the process, the libraries' too. */
#include "samplers/latent/sampler.h"
#include "tests/support/support.h"

static long allocations;

// NOLINTBEGIN(bugprone-reserved-identifier,readability-inconsistent-declaration-parameter-name)
#ifdef __SANITIZE_ADDRESS__
void __sanitizer_malloc_hook(const volatile void *memory, size_t size) {
    allocations++;
}
#else
void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *memory, size_t size);

void *malloc(size_t size) {
    allocations++;
    return __libc_malloc(size);
}

void *calloc(size_t count, size_t size) {
    allocations++;
    return __libc_calloc(count, size);
}

void *realloc(void *memory, size_t size) {
    allocations++;
    return __libc_realloc(memory, size);
}
#endif

int __real_posix_memalign(void **memory, size_t alignment, size_t size);

int __wrap_posix_memalign(void **memory, size_t alignment, size_t size) {
    allocations++;
    return __real_posix_memalign(memory, alignment, size);
}
// NOLINTEND(bugprone-reserved-identifier,readability-inconsistent-declaration-parameter-name)

static const char MODEL[] =
    "data: areas.csv\nresponse: count\nfamily: poisson\nexposure: expected\n"
    "fixed: [group]\nterms:\n"
    "  s: {type: car, area: id, neighbours: areas.gal}\n"
    "  c: {type: spline, x: x}\n  n: {type: iid, group: id}\n"
    "priors: {sd_c: 1, phi_s: 0.5}\nensemble: {threshold: 1}\n"
    "sampler: {chains: 1, warmup: 12, draws: 8}\n";

static void nothing_is_allocated_from_the_start_of_a_chain_on(void **state) {
    gb_block_sampler block;
    write_areas();
    const gb_latent *model = &load_model(MODEL)->latent;
    double *draw = NEW(double, model->variables.count);
    assert_ok(gb_block_sampler_init(&block, &arena, model, 1, 200, 1, &err));
    const gb_sampler *sampler = &block.sampler;
    const long before = allocations;
    assert_ok(sampler->start(sampler->context, 0, &err));
    for (int k = 0; k < 200; k++)
        sampler->warm_up(sampler->context, 0, k);
    for (int k = 0; k < 200; k++) {
        sampler->advance(sampler->context, 0);
        sampler->record(sampler->context, 0, draw);
    }
    assert_int_equal(allocations, before);
    gsl_rng_free(gsl_rng_alloc(gsl_rng_mt19937));
    assert_true(allocations > before); /* so a library's allocation would have shown */
}

RUN_TESTS(TEST(nothing_is_allocated_from_the_start_of_a_chain_on))
