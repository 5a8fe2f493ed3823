#include "samplers/latent/warmup.h"

#include "core/dense.h"
#include "core/vector.h"
#include "samplers/latent/hamiltonian.h"

enum { MOST_STARTS = 20, WIDE_FREEDOM = 4, MANY_COMPONENTS = 10, SHORTEST_WINDOW = 10 };

/* The surrogate and the proposal are refitted when these shares of the warm-up have passed. Early
 * proposals are much wider than the fit, to find arms and ridges that it has missed. */
static const struct {
    double end, wide_share, widening;
} WINDOWS[GB_WARMUP_WINDOWS] = {{0.12, 0.40, 1.3},
                                {0.30, 0.30, 1.2},
                                {0.55, 0.15, 1.1},
                                {0.85, 0.08, 1.05},
                                {1.00, 0.05, 1.05}};

static const double FIELD_ACCEPTANCE = 0.8, LOCAL_ACCEPTANCE = 0.35;
/* While a move has few steps they cost little beside the move of h, so it aims higher. */
static const double FEW_STEPS_EXTRA = 0.16;
static const double GLIDE_ACCEPTANCE = 0.85, MOST_LOST = 0.3, LONGEST_GLIDE = 2.5;
static const double MOST_STEPS = 64, MOST_SWEEPS = 8;
/* Progress is 1 - the lag-one autocorrelation of the slowest hyperparameter. Below this value
 * sweeps are added faster than in proportion, because a hard posterior also has sticky tails and
 * needs more points to fit. */
static const double EASY_PROGRESS = 0.7;

gb_status gb_warmup_init(gb_warmup *self, gb_arena *arena, gb_chain *chain, int iterations,
                         gb_error *err) {
    const int d = chain->proposal.dimension;
    *self = (gb_warmup){.chain = chain,
                        .iterations = iterations,
                        .initial = GB_NEW(arena, double, chain->shape.value_count),
                        .sample.points = gb_new_matrix(arena, GB_MOST_WARMUP_POINTS, d),
                        .sample.weights = GB_NEW(arena, double, GB_MOST_WARMUP_POINTS),
                        .log_weights = GB_NEW(arena, double, GB_MOST_WARMUP_POINTS),
                        .current = -1,
                        .squared_jumps = GB_NEW(arena, double, d),
                        .mean = GB_NEW(arena, double, d),
                        .covariance = gb_new_matrix(arena, d, d),
                        .before = GB_NEW(arena, double, d)};
    GB_TRY(gb_surrogate_init(&self->surrogate, arena, chain->shape.rows, err));
    GB_TRY(gb_survey_init(&self->survey, arena, chain, err));
    GB_TRY(gb_mixture_init(&self->fitted, arena, d, err));
    return gb_mixture_fitter_init(&self->fitter, arena, d, err);
}

/* An independence proposal with lighter tails than its target sticks. So it is the fit, widened,
 * with more weight on the light components at the ends of arms, plus one wide component over all of
 * it. A shape that takes many components is fitted less well, and gets heavier tails too. */
static void set_proposal(gb_warmup *self) {
    gb_mixture *proposal = &self->chain->proposal;
    const int d = proposal->dimension;
    const double wide_share = WINDOWS[self->window].wide_share;
    double total = 0;
    gb_mixture_copy(&self->fitted, proposal);
    gb_mixture_moments(&self->fitted, self->mean, self->covariance);
    for (gb_component *c = proposal->components; c < proposal->components + proposal->count; c++) {
        gb_scale(d * d, WINDOWS[self->window].widening, c->root);
        c->freedom = proposal->count > MANY_COMPONENTS ? WIDE_FREEDOM : c->freedom;
        c->weight = pow(c->weight, 0.75);
        total += c->weight;
    }
    gb_component *wide = &proposal->components[proposal->count];
    wide->weight = total * wide_share / (1 - wide_share);
    wide->freedom = WIDE_FREEDOM;
    gb_copy(d, self->mean, wide->centre);
    gb_copy(d * d, self->covariance, wide->root);
    gb_scale(d * d, 3, wide->root);
    proposal->count += gb_cholesky(d, wide->root);
    gb_mixture_refresh(proposal);
    self->moves = self->accepted = self->far_moves = self->far_accepted = 0;
    gb_fill(d, 0, self->squared_jumps);
}

/* Warm-up may move the state at will. If the field cannot be computed where it is, it retreats to
 * the surrogate's mean. */
static bool settle_somewhere(gb_chain *chain) {
    if (gb_chain_settle(chain))
        return true;
    gb_fill(chain->shape.whitened, 0, chain->latent.z);
    return gb_chain_settle(chain);
}

/* The survey starts up to e^2 times above or below each typical value. The chain then starts from
 * the wide first proposal, so that it is overdispersed. */
bool gb_warmup_start(gb_warmup *self) {
    gb_chain *chain = self->chain;
    const int d = chain->proposal.dimension;
    bool found = false;
    for (int attempt = 0; attempt < MOST_STARTS && !found; attempt++) {
        chain->posterior->guess(&self->surrogate, chain);
        for (int j = 0; j < d; j++)
            chain->hyper.point[j] += (4 + attempt) * (gb_random_uniform(&chain->random) - 0.5);
        found = chain->hamiltonian != NULL
                    ? chain->posterior->fit_at_mode(&self->surrogate, chain)
                    : gb_survey_run(&self->survey, &self->surrogate, &self->fitted);
    }
    if (!found)
        return false;
    gb_copy(d, chain->hyper.point, self->before);
    if (chain->hamiltonian == NULL) {
        set_proposal(self);
        gb_mixture_draw(&chain->proposal, &chain->random, chain->hyper.point);
    }
    gb_random_normals(&chain->random, chain->shape.whitened, chain->latent.z);
    if (!gb_chain_settle(chain))
        gb_copy(d, self->before, chain->hyper.point);
    found = settle_somewhere(chain);
    gb_copy(chain->shape.value_count, chain->hyper.values, self->initial);
    chain->tally = (gb_tally){0};
    return found;
}

/* Robbins-Monro, with a gain that falls slowly. */
static double nudge(double value, double error, double *count) {
    return value * exp(error * 2 / pow(++*count + 3, 0.6));
}

/* The step is tuned by the error of integration. What is refused beyond that is the surrogate's
 * doing, and calls for shorter trajectories. */
static void glide(gb_warmup *self) {
    gb_hamiltonian *own = self->chain->hamiltonian;
    const double lost = -gb_chain_move_hyper(self->chain).probability;
    double count = self->local_moves;
    own->step =
        nudge(own->step, own->integration_acceptance - GLIDE_ACCEPTANCE, &self->local_moves);
    own->length = nudge(own->length, MOST_LOST - own->integration_acceptance - lost, &count);
    own->length = gb_clamp(own->length, 0.2, LONGEST_GLIDE);
    gb_hamiltonian_observe(own, self->chain->hyper.point);
}

static void move_hyper(gb_warmup *self) {
    gb_chain *chain = self->chain;
    gb_weighted_points *sample = &self->sample;
    const int d = chain->proposal.dimension;
    gb_copy(d, chain->hyper.point, self->before);
    const gb_hyper_move move = gb_chain_move_hyper(chain);
    self->moves++;
    self->accepted += move.accepted;
    for (int j = 0; j < d; j++)
        self->squared_jumps[j] += move.probability * pow(move.point[j] - self->before[j], 2);
    if (move.local) {
        chain->tuning.local_scale = nudge(chain->tuning.local_scale,
                                          move.probability - LOCAL_ACCEPTANCE, &self->local_moves);
    } else {
        self->far_moves++;
        self->far_accepted += move.probability;
    }
    if (sample->count == GB_MOST_WARMUP_POINTS)
        return;
    gb_copy(d, move.point, GB_AT(sample->points, sample->count, d));
    self->log_weights[sample->count] = move.log_weight;
    sample->weights[sample->count] = 0;
    self->current = move.accepted ? sample->count : self->current;
    sample->count++;
    if (self->current >= 0)
        sample->weights[self->current]++;
}

/* A window gives two samples of the posterior: the chain's visits, and all its independent
 * proposals with importance weights. Each counts for its own effective size, so the second, which
 * sees the tails far better, leads unless its weights are wild. */
static void weigh_window(gb_warmup *self) {
    const int count = self->sample.count - self->window_start;
    double *weights = self->sample.weights + self->window_start;
    double *importance = self->log_weights + self->window_start, largest = -INFINITY;
    for (int p = 0; p < count; p++)
        largest = fmax(largest, importance[p]);
    for (int p = 0; p < count; p++)
        importance[p] = isfinite(largest) ? exp(importance[p] - largest) : 0;
    const double visits = gb_sum(count, weights), squares = gb_dot(count, importance, importance);
    /* The first window's visits are still on their way in from the start. */
    const double worth = self->window == 0 ? 0 : self->accepted / self->moves * count / 4;
    gb_scale(count, visits > 0 ? worth / visits : 0, weights);
    gb_axpy(count, squares > 0 ? gb_sum(count, importance) / squares : 0, importance, weights);
}

static void drop_oldest(gb_weighted_points *sample, int d) {
    const int dropped = gb_max(0, sample->count - GB_MOST_WARMUP_POINTS / 2);
    sample->count -= dropped;
    memmove(sample->points, GB_AT(sample->points, dropped, d),
            (size_t)sample->count * (size_t)d * sizeof(double));
    memmove(sample->weights, sample->weights + dropped, (size_t)sample->count * sizeof(double));
}

static void tune_hyper_moves(gb_warmup *self) {
    gb_tuning *tuning = &self->chain->tuning;
    const int d = self->chain->proposal.dimension;
    double progress = 1;
    for (int j = 0; j < d; j++)
        progress = fmin(progress, self->squared_jumps[j] / self->moves /
                                      (2 * GB_AT(self->covariance, j, d)[j]));
    /* The jumps of a short window are noisy, so the acceptance rate has half the say. */
    const double far_acceptance = self->far_accepted / fmax(self->far_moves, 1);
    progress = sqrt(progress * fmax(far_acceptance, progress));
    tuning->local_share = gb_clamp(0.55 - far_acceptance, 0.04, 0.5);
    /* Wide early proposals are refused more often, whatever the posterior. */
    progress /= 1 - WINDOWS[self->window].wide_share;
    /* A shape that takes many components has corners that one short window does not meet. */
    const double for_shape = (self->fitted.count - 3) / 5.0;
    const double for_progress = pow(EASY_PROGRESS / fmax(progress, 1e-3), 2);
    /* More moves of a conditional posterior do not bring it nearer to the marginal one. */
    tuning->sweeps = gb_clamp(fmax(for_shape, for_progress), 1,
                              self->chain->shape.is_conditional ? 1 : MOST_SWEEPS);
}

static void end_window(gb_warmup *self) {
    gb_chain *chain = self->chain;
    if (self->surrogate.count > 0)
        chain->posterior->refit(&self->surrogate, chain);
    if (self->moves > 0) {
        tune_hyper_moves(self);
        weigh_window(self);
        gb_mixture_fit(&self->fitter, &self->sample, &self->fitted);
        drop_oldest(&self->sample, chain->proposal.dimension);
    }
    self->window++;
    self->window_start = self->sample.count;
    self->current = -1;
    if (chain->hamiltonian != NULL) {
        gb_hamiltonian_refit(chain->hamiltonian);
        self->local_moves = 10 * self->window; /* the step must follow the new scales quickly */
    } else {
        set_proposal(self);
    }
    /* An unsound state has no density, so the next sound proposal is accepted. */
    settle_somewhere(chain);
}

void gb_warmup_iterate(gb_warmup *self, int iteration) {
    gb_chain *chain = self->chain;
    gb_tuning *tuning = &chain->tuning;
    for (int left = gb_chain_round(chain, tuning->sweeps); left > 0; left--) {
        if (chain->hamiltonian != NULL)
            glide(self);
        else if (chain->proposal.dimension > 0)
            move_hyper(self);
        if (chain->shape.is_gaussian)
            continue;
        const double shortfall =
            FIELD_ACCEPTANCE + FEW_STEPS_EXTRA / tuning->steps - gb_chain_move_field(chain);
        tuning->steps =
            gb_clamp(nudge(tuning->steps, shortfall, &self->field_moves), 1, MOST_STEPS);
        chain->posterior->observe(&self->surrogate, chain);
    }
    const int done = iteration + 1;
    if (done < self->iterations && done >= WINDOWS[self->window].end * self->iterations &&
        done >= SHORTEST_WINDOW * (self->window + 1))
        end_window(self);
    if (done == self->iterations) {
        if (self->moves >= SHORTEST_WINDOW)
            tune_hyper_moves(self);
        chain->tally = (gb_tally){0};
    }
}
