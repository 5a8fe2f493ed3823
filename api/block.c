/* The engine of the sparse block sampler. */
#include "api/model.h"
#include "io/output.h"
#include "models/latent/builder.h"
#include "samplers/latent/sampler.h"

#include <math.h>

/* Far tails of the proposal reach values that cannot be computed. More than this share of them
 * means that the posterior itself does. */
static const double MOST_UNSOUND_SHARE = 0.02;

static const char *problem(const void *context, int chain, gb_arena *arena) {
    const gb_tally *tally = &((const gb_block_sampler *)context)->chains[chain].tally;
    if (tally->unsound > MOST_UNSOUND_SHARE * tally->hyper_moves + 5)
        return gb_format(arena,
                         "Chain %d could not compute %.0f%% of its proposals accurately, so part "
                         "of the posterior may be missing. Remove columns or terms that repeat "
                         "each other, narrow very wide priors, or use the basis bspline.",
                         chain + 1, 100 * tally->unsound / tally->hyper_moves);
    if (fmin(tally->field_accepted / tally->field_moves,
             tally->hyper_accepted / tally->hyper_moves) < 0.01)
        return gb_format(arena,
                         "Chain %d accepted almost no move. Run again with a longer --warmup.",
                         chain + 1);
    return NULL;
}

static json_t *account(const void *context, int number) {
    const gb_warmup *warmup = &((const gb_block_sampler *)context)->warmups[number];
    const gb_chain *chain = warmup->chain;
    const gb_hypers *hypers = &chain->model->hypers;
    const gb_tally *tally = &chain->tally;
    json_t *start = json_object();
    for (int k = 0; k < hypers->count; k++)
        start = gb_json_put(start, hypers->items[k].name, gb_json_number(warmup->initial[k]));
    return GB_JSON(
        {"start", start},
        {"hyper_acceptance", gb_json_number(tally->hyper_accepted / tally->hyper_moves)},
        {"field_acceptance", gb_json_number(tally->field_accepted / tally->field_moves)},
        {"steps", gb_json_number(chain->model->family->is_gaussian ? 0 : chain->tuning.steps)},
        {"sweeps", gb_json_number(chain->tuning.sweeps)},
        {"proposal_components", json_integer(chain->proposal.count)},
        {"not_computable", json_integer((json_int_t)tally->unsound)});
}

static gb_status load(gb_model *model, gb_error *err) {
    return gb_latent_build(&model->input, &model->root, model->folder, &model->latent, err);
}

static gb_status sample(const gb_model *model, gb_arena *arena, gb_sampling *out, gb_error *err) {
    const gb_sampler_settings *s = &model->sampler;
    gb_block_sampler *sampler = GB_NEW(arena, gb_block_sampler, 1);
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(gb_block_sampler_init(sampler, arena, &model->latent, s->chains, s->warmup,
                                 (uint64_t)s->seed, err));
    *out = (gb_sampling){sampler->sampler, problem, account};
    return GB_OK;
}

const gb_engine gb_block_engine = {.methods = (const char *const[]){"mcmc", NULL},
                                   .keys = (const char *const[]){"errors", NULL},
                                   .load = load,
                                   .sample = sample};
