/* Watches every allocation in the process, the libraries' too. */
#include "samplers/latent/sampler.h"
#include "tests/support/support.h"

#include <errno.h>
#include <jansson.h>

static long allocations;
/* The arena's and Jansson's allocations count down, and the one that reaches zero fails. */
static _Atomic long countdown = -1;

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
    return --countdown == 0 ? ENOMEM : __real_posix_memalign(memory, alignment, size);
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

static void *failing_malloc(size_t size) {
    return --countdown == 0 ? NULL : malloc(size);
}

static gb_status read_and_run(void) {
    gb_model *model = NULL;
    gb_fit *result = NULL;
    gb_status status = gb_model_read("model.yaml", NULL, 0, &model, &err);
    if (status == GB_OK)
        status = gb_run(model, "run", &(gb_run_options){.threads = 1}, &result, &err);
    gb_fit_free(result);
    gb_model_free(model);
    return status;
}

static void any_failed_allocation_is_an_error_and_leaves_no_folder(void **state) {
    write_areas();
    write_file("model.yaml", MODEL);
    json_set_alloc_funcs(failing_malloc, free);
    for (long fails_at = 1;; fails_at++) {
        countdown = fails_at;
        const gb_status status = read_and_run();
        if (countdown > 0) {
            assert_int_equal(status, GB_OK);
            break;
        }
        countdown = -1;
        if (status == GB_OK) /* a string was made at the second attempt */
            assert_int_equal(rename("run", text("run%ld", fails_at)), 0);
        else if (status != GB_ENOMEM)
            fail_msg("allocation %ld: %s", fails_at, err.message);
        assert_false(exists("run"));
    }
    countdown = -1;
}

RUN_TESTS(TEST(nothing_is_allocated_from_the_start_of_a_chain_on),
          TEST(any_failed_allocation_is_an_error_and_leaves_no_folder))
