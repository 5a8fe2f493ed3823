/* Work shared among ranks. Threads play the ranks, so none of this needs MPI. */
#include "core/tensor/portion.h"
#include "estimators/tensor/problem.h"
#include "models/tensor/layout.h"
#include "tests/support/tensors.h"

#include <gibbous/control.h>
#include <omp.h>
#include <pthread.h>

enum { MOST_RANKS = 9 };

typedef struct member member;

struct member {
    gb_ranks ranks;
    member *all;
    pthread_barrier_t *barrier;
    const unsigned char *offered;
    gb_status (*work)(member *self);
    const void *what;
    gb_status status;
    gb_error error;
};

static void combine(void *context, void *bytes, size_t size) {
    member *self = context;
    unsigned char *copy = malloc(size), *out = bytes;
    self->offered = memcpy(copy, bytes, size);
    pthread_barrier_wait(self->barrier);
    for (int rank = 0; rank < self->ranks.size; rank++)
        for (size_t k = 0; k < size; k++)
            out[k] |= self->all[rank].offered[k];
    pthread_barrier_wait(self->barrier);
    free(copy);
}

static void *play(void *context) {
    member *self = context;
    self->status = self->work(self);
    return NULL;
}

/* Returns the status, on which all must agree, and leaves the first rank's message in `err`. */
static gb_status on_ranks(int size, gb_status (*work)(member *), const void *what) {
    member all[MOST_RANKS] = {0};
    pthread_t threads[MOST_RANKS];
    pthread_barrier_t barrier;
    /* Under a race detector, LLVM's OpenMP needs the first thread that used it to stay alive. */
    assert_true(omp_get_max_threads() > 0);
    pthread_barrier_init(&barrier, NULL, (unsigned)size);
    for (int rank = 0; rank < size; rank++)
        all[rank] = (member){
            .ranks = {.rank = rank, .size = size, .combine = combine, .context = &all[rank]},
            .all = all,
            .barrier = &barrier,
            .work = work,
            .what = what};
    for (int rank = 0; rank < size; rank++)
        assert_int_equal(pthread_create(&threads[rank], NULL, play, &all[rank]), 0);
    for (int rank = 0; rank < size; rank++)
        pthread_join(threads[rank], NULL);
    pthread_barrier_destroy(&barrier);
    for (int rank = 1; rank < size; rank++)
        assert_int_equal(all[rank].status, all[0].status);
    err = all[0].error;
    return all[0].status;
}

typedef struct {
    const char *path, *folder;
    const char *last_setting, *last_folder; /* of the last rank alone; may be NULL */
} request;

static gb_status run(member *self) {
    const request *r = self->what;
    const bool is_last = self->ranks.rank == self->ranks.size - 1;
    gb_model *model = NULL;
    gb_fit *result = NULL;
    gb_status status = gb_model_read(r->path, &r->last_setting, is_last && r->last_setting != NULL,
                                     &model, &self->error);
    status = gb_ranks_agree(&self->ranks, status, &self->error);
    if (status == GB_OK)
        status =
            gb_run_controlled(model, is_last && r->last_folder != NULL ? r->last_folder : r->folder,
                              &(gb_run_options){.threads = 1},
                              &(gb_run_control){.ranks = &self->ranks}, &result, &self->error);
    gb_fit_free(result);
    gb_model_free(model);
    return status;
}

static void assert_ranks_agree(const char *yaml, const char *file, double least_bytes) {
    write_file("model.yaml", yaml);
    assert_ok(on_ranks(1, run, &(request){.path = "model.yaml", .folder = "alone"}));
    for (int size = 2; size <= 4; size += 2) {
        assert_ok(on_ranks(size, run, &(request){.path = "model.yaml", .folder = "run"}));
        assert_true(same_bytes(text("alone/%s", file), text("run/%s", file)));
        assert_true(json_number_at("run/manifest.json", "ranks.bytes") > least_bytes);
    }
}

#define POINTS "data: points.csv\nresponse: y\n"

static void chains_and_bootstraps_do_not_depend_on_the_ranks(void **state) {
    write_points(60, false);
    assert_ranks_agree(POINTS "terms: {s: {type: spline, x: x1, knots: 3}}\n"
                              "sampler: {chains: 3, warmup: 30, draws: 20, until: {ess: 100}}",
                       "fit.json", 0);
    assert_ranks_agree(POINTS
                       "method: reml\nareas: {id: area}\nbootstrap: 70\n"
                       "terms: {s: {type: spline, x: x1, knots: 3}, a: {type: iid, group: area}}",
                       "estimates.csv", 64 * 16 * 8);
    assert_ranks_agree(POINTS
                       "method: reml\nareas: {id: area}\nsmall_area: {replicates: 70}\n"
                       "terms: {s: {type: spline, x: x1, knots: 3, shape: {increasing: true}},\n"
                       "  a: {type: iid, group: area}}",
                       "estimates.csv", 64 * 16 * 8);
}

static void a_tensor_fit_does_not_depend_on_the_ranks(void **state) {
    write_points(3000, false);
    assert_ranks_agree(
        POINTS "method: reml\nterms: {s: {type: tensor, x: [x1, x2, x3], knots: [6, 1, 1]}}",
        "fitted.csv", 3000 * 8);
}

enum { PRODUCTS = 5 };

typedef struct {
    const gb_points *points;
    const double *weight, *coefficients;
    double *out[MOST_RANKS][PRODUCTS], *work[MOST_RANKS];
    gb_stencil stencils[MOST_RANKS];
} products;

static gb_status multiply(member *self) {
    products *p = (products *)self->what;
    const int rank = self->ranks.rank;
    double **out = p->out[rank], *work = p->work[rank];
    gb_compute on = gb_compute_on(1);
    on.ranks = &self->ranks;
    gb_points_multiply(on, p->points, p->coefficients, work, out[0]);
    gb_points_transposed(on, p->points, p->weight, work, out[1]);
    gb_points_gram(on, p->points, p->weight, p->coefficients, work, out[2]);
    gb_shared_gram_diagonal(on, p->points, p->weight, out[3]);
    gb_shared_add_gram(on, &p->stencils[rank], p->points, p->weight, work);
    gb_shared_forms(on, &p->stencils[rank], p->points, work, out[4]);
    /* Each makes two exchanges, so none has been left to one rank. */
    return self->ranks.size == 1 || self->ranks.exchanges == 12 ? GB_OK : GB_EINVAL;
}

static products *multiply_on(int size, products from) {
    products *p = GB_COPY(&arena, products, &from, 1);
    for (int rank = 0; rank < size; rank++) {
        for (int k = 0; k < PRODUCTS; k++)
            p->out[rank][k] = GB_COPY(&arena, double, p->weight, p->points->at.count);
        p->work[rank] = NEW(double, gb_stencil_work(p->points->space));
        assert_ok(gb_stencil_init(&p->stencils[rank], &arena, p->points->space, &err));
    }
    assert_int_equal(on_ranks(size, multiply, p), GB_OK);
    return p;
}

/* With 9 ranks, some have no layer. */
static void shared_products_have_the_same_bits(void **state) {
    enum { ROWS = 16000 };
    double *weight = NEW(double, ROWS);
    write_points(ROWS, true);
    const gb_smooth_problem *problem =
        load_model(POINTS
                   "method: reml\nterms: {s: {type: tensor, x: [x1, x2, x3], knots: [6, 2, 1]}}")
            ->state;
    for (int i = 0; i < ROWS; i++)
        weight[i] = gsl_rng_uniform(rng);
    const products given = {
        .points = &problem->layout.parts[1].points, .weight = weight, .coefficients = weight};
    const products *alone = multiply_on(1, given);
    for (int size = 2; size <= MOST_RANKS; size += size - 1) {
        const products *shared = multiply_on(size, given);
        for (int k = 0; k < size * PRODUCTS; k++)
            assert_memory_equal(shared->out[k / PRODUCTS][k % PRODUCTS],
                                alone->out[0][k % PRODUCTS], ROWS * sizeof(double));
    }
}

static gb_status fall_out_of_step(member *self) {
    double values[2] = {0};
    return gb_ranks_share(&self->ranks, values, self->ranks.rank == 1 ? 8 : 16, &self->error);
}

static void the_trouble_of_one_rank_stops_them_all(void **state) {
    write_areas();
    write_file("model.yaml", "data: areas.csv\nresponse: y\nsampler: {warmup: 20, draws: 10}");
    check_refusal(on_ranks(3, run, &(request){"model.yaml", "run", "data=none.csv", NULL}),
                  "none.csv|(on rank 2)");
    check_refusal(on_ranks(3, run, &(request){"model.yaml", "run", "sampler.seed=2", NULL}),
                  "the ranks differ");
    check_refusal(on_ranks(3, run, &(request){"model.yaml", "run", NULL, "elsewhere"}),
                  "all the machines share|(on rank 2)");
    check_refusal(on_ranks(3, run, &(request){"model.yaml", "areas.csv", NULL, NULL}),
                  "a file is in the way");
    assert_false(exists("run"));
    assert_int_equal(on_ranks(3, fall_out_of_step, NULL), GB_EIO);
    assert_contains(err.message, "out of step");
}

RUN_TESTS(TEST(chains_and_bootstraps_do_not_depend_on_the_ranks),
          TEST(a_tensor_fit_does_not_depend_on_the_ranks), TEST(shared_products_have_the_same_bits),
          TEST(the_trouble_of_one_rank_stops_them_all))
