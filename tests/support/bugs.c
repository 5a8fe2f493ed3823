#include "tests/support/bugs.h"

enum { WARMUP = 400 };

gb_session session;

void forget_model(void) {
    gb_session_free(&session);
}

gb_status try_bugs(const char *statements, const char *data) {
    GB_TRY(gb_session_check(&session, "model.txt", text("model {\n%s\n}\n", statements), &err));
    if (*data != '\0')
        GB_TRY(gb_session_add_data(&session, "data.txt", text("list(%s)", data), &err));
    return gb_session_compile(&session, 1, 1, &err);
}

void start_bugs(const char *statements, const char *data) {
    if (try_bugs(statements, data) != GB_OK || gb_session_start(&session, 0, &err) != GB_OK)
        fail_msg("%s\nin: %s", err.message, statements);
}

double node_value(const char *name) {
    const char *stem = gb_substring(&arena, name, strcspn(name, "["));
    const int id = gb_labels_find(&session.program.names, stem);
    gb_element element = {id < 0 ? GB_DEVIANCE : id, 0};
    gb_outputs outputs;
    while (!gb_equal(gb_session_name(&session, &arena, element), name))
        if (id < 0 || ++element.offset == gb_extents_size(&session.model.variables[id].shape))
            fail_msg("there is no node %s", name);
    assert_ok(gb_session_outputs(&session, &(gb_elements){1, &element}, &outputs, &err));
    gb_outputs_run(&outputs, session.chains);
    return gb_session_value(&session, session.chains->values, element);
}

const char *updaters(void) {
    const gb_strings lines = gb_graph_sampler_describe(&session.sampler, &arena);
    return text("%s\n%s", gb_join(&arena, &lines, "\n", lines.count),
                gb_join(&arena, &session.input.notes, "\n", session.input.notes.count));
}

double *draw_nodes(const char *names, int count, gb_elements *elements) {
    gb_graph_chain *chain = session.chains;
    gb_outputs outputs;
    *elements = (gb_elements){0};
    for (char *rest = (char *)text("%s", names); rest != NULL;)
        assert_ok(gb_session_select(&session, strsep(&rest, " "), elements, &err));
    assert_ok(gb_session_outputs(&session, elements, &outputs, &err));
    double *series = MATRIX(count, elements->count);
    chain->warmup = WARMUP;
    while (chain->iteration < WARMUP)
        gb_graph_chain_advance(&session.sampler, chain);
    gb_graph_chain_stop_adapting(&session.sampler, chain);
    for (int draw = 0; draw < count; draw++) {
        gb_graph_chain_advance(&session.sampler, chain);
        gb_outputs_run(&outputs, chain);
        for (int k = 0; k < elements->count; k++)
            GB_AT(series, k, count)
        [draw] = gb_session_value(&session, chain->values, elements->items[k]);
    }
    assert_ok(gb_graph_chain_status(chain, 1, &err));
    return series;
}

gb_summary summary_of(const double *series, int count) {
    gb_arena scratch = {0};
    gb_diagnoser diagnoser;
    assert_ok(gb_diagnoser_init(&diagnoser, &scratch, 1, count, NULL, &err));
    const gb_summary summary = gb_diagnose(&diagnoser, series);
    gb_arena_free(&scratch);
    return summary;
}

const char *adjacency_data(void) {
    gb_strings adj = {0}, num = {0}, weights = {0};
    for (int i = 0; i < AREAS; i++) {
        const int before = adj.count;
        for (int k = 0; k < 2 * LINKS; k++)
            if (LINKED[k / 2][k % 2] == i) {
                gb_strings_addf(&adj, &arena, "%d", LINKED[k / 2][1 - k % 2] + 1);
                gb_strings_add(&weights, &arena, "1");
            }
        gb_strings_addf(&num, &arena, "%d", adj.count - before);
    }
    return text("adj = c(%s), num = c(%s), w = c(%s)", gb_join(&arena, &adj, ",", adj.count),
                gb_join(&arena, &num, ",", num.count),
                gb_join(&arena, &weights, ",", weights.count));
}
