/* modelExternalize and modelInternalize. The file holds the texts of the model and the data, which
 * are compiled again, and then the chains and monitors as they are in memory. So it is for the same
 * version of the program only, and a checksum guards all that follows the signature. */
#include "api/bugs/script.h"

#include "core/vector.h"
#include "samplers/graph/state.h"

#include <stdlib.h>

static const char SIGNATURE[] = "gibbous " GB_VERSION " state of a BUGS run\n";

/* Each transfer writes if there is a file, and otherwise reads. */
typedef struct {
    FILE *file;
    const char *at, *end;
    uint64_t checksum;
    bool failed;
} stream;

static uint64_t add_to_checksum(uint64_t checksum, const void *bytes, size_t size) {
    for (size_t k = 0; k < size; k++)
        checksum = (checksum ^ ((const unsigned char *)bytes)[k]) * 0x100000001B3U;
    return checksum;
}

static void transfer(stream *s, void *data, size_t size) {
    s->failed = s->failed || (size > 0 && data == NULL) ||
                (s->file == NULL && size > (size_t)(s->end - s->at));
    if (s->failed || size == 0)
        return;
    if (s->file != NULL) {
        s->checksum = add_to_checksum(s->checksum, data, size);
        fwrite(data, 1, size, s->file);
    } else {
        memcpy(data, s->at, size);
        s->at += size;
    }
}

#define TRANSFER(s, field) transfer(s, &(field), sizeof(field))

static const char *transfer_text(stream *s, gb_arena *arena, const char *text) {
    size_t length = strlen(text);
    TRANSFER(s, length);
    char *copy = s->file != NULL ? GB_COPY(arena, char, text, length + 1)
                                 : GB_NEW(arena, char, s->failed ? 1 : length + 1);
    transfer(s, copy, length);
    return s->failed ? "" : copy;
}

static bool move(void *context, void *bytes, size_t size) {
    transfer(context, bytes, size);
    return !((stream *)context)->failed;
}

static void transfer_chains(stream *s, gb_script *self) {
    gb_session *session = &self->session;
    int sizes[] = {session->model.dag.count, session->sampler.tuning_size};
    bool has_dic = self->dic_sums != NULL;
    TRANSFER(s, sizes);
    s->failed = s->failed || sizes[0] != session->model.dag.count ||
                sizes[1] != session->sampler.tuning_size;
    gb_transfer state = {.loading = s->file == NULL, .move = move, .context = s};
    for (int chain = 0; chain < session->chain_count && !s->failed; chain++)
        gb_graph_chain_transfer(&session->sampler, &session->chains[chain], &state);
    s->failed = s->failed || state.failed;
    TRANSFER(s, self->iteration);
    TRANSFER(s, self->seed);
    TRANSFER(s, self->dic_draws);
    TRANSFER(s, has_dic);
    if (has_dic && self->dic_sums == NULL)
        self->dic_sums = gb_new_matrix(&session->arena, session->chain_count, gb_dic_size(session));
    if (has_dic)
        transfer(s, self->dic_sums,
                 (size_t)session->chain_count * (size_t)gb_dic_size(session) * sizeof(double));
}

static void transfer_monitor(stream *s, gb_script *self, gb_monitor *m) {
    const size_t width = (size_t)m->elements.count, chains = (size_t)self->session.chain_count;
    transfer(s, m->elements.items, width * sizeof *m->elements.items);
    transfer(s, m->cleared, width);
    TRANSFER(s, m->first);
    TRANSFER(s, m->seen);
    TRANSFER(s, m->kept);
    TRANSFER(s, m->stride);
    transfer(s, m->moments, m->kind == GB_SUMMARY ? 2 * chains * width * sizeof(double) : 0);
    for (size_t chain = 0; chain < chains && !s->failed; chain++) {
        const size_t size = (size_t)m->kept * width * sizeof(double);
        if (s->file == NULL)
            m->draws[chain] = malloc(size + 1);
        transfer(s, m->draws[chain], size);
    }
}

static void write_state(FILE *file, const void *what) {
    gb_script *self = *(gb_script *const *)what;
    gb_session *session = &self->session;
    stream s = {.file = file};
    fputs(SIGNATURE, file);
    TRANSFER(&s, session->texts.count);
    TRANSFER(&s, session->no_blocks);
    for (int k = 0; k < session->texts.count; k++) {
        transfer_text(&s, &self->arena, session->paths.items[k]);
        transfer_text(&s, &self->arena, session->texts.items[k]);
    }
    TRANSFER(&s, session->chain_count);
    transfer_chains(&s, self);
    TRANSFER(&s, self->monitor_count);
    for (int k = 0; k < self->monitor_count; k++) {
        TRANSFER(&s, self->monitors[k].kind);
        TRANSFER(&s, self->monitors[k].elements.count);
        transfer_monitor(&s, self, &self->monitors[k]);
    }
    fwrite(&s.checksum, sizeof s.checksum, 1, file);
}

gb_status gb_do_externalize(gb_script *self, gb_error *err) {
    GB_TRY(gb_replace_file(self, gb_script_path(self, self->arguments.items[0], false), write_state,
                           &self, err));
    gb_say(self, "model externalized ok");
    return GB_OK;
}

static gb_status read_state(stream *s, gb_script *self, gb_error *err) {
    gb_session *session = &self->session;
    int texts = 0, chains = 0, monitors = 0;
    TRANSFER(s, texts);
    TRANSFER(s, session->no_blocks);
    for (int k = 0; k < texts && !s->failed; k++) {
        const char *path = transfer_text(s, &self->arena, ""),
                   *text = transfer_text(s, &self->arena, "");
        GB_TRY((k == 0 ? gb_session_check : gb_session_add_data)(session, path, text, err));
    }
    TRANSFER(s, chains);
    GB_TRY(gb_session_compile(session, texts > 0 ? chains : 0, 1, err));
    transfer_chains(s, self);
    TRANSFER(s, monitors);
    for (int k = 0; k < monitors && !s->failed; k++) {
        gb_monitor_kind kind = GB_SAMPLES;
        gb_elements elements = {0};
        gb_monitor *m = NULL;
        TRANSFER(s, kind);
        TRANSFER(s, elements.count);
        elements.items = GB_NEW(&session->arena, gb_element, elements.count);
        GB_TRY(gb_add_monitor(self, kind, elements, &m, err));
        transfer_monitor(s, self, m);
    }
    return GB_OK;
}

gb_status gb_do_internalize(gb_script *self, gb_error *err) {
    const char *path = gb_script_path(self, self->arguments.items[0], true);
    const size_t head = sizeof SIGNATURE - 1;
    gb_arena scratch = {0};
    gb_bytes bytes = {0};
    stream s = {0};
    gb_forget_model(self);
    gb_status status =
        gb_input_bytes(&(gb_input){.arena = &scratch}, path, (gb_place){0}, &bytes, err);
    s.failed = status != GB_OK || bytes.size < head + sizeof s.checksum ||
               memcmp(bytes.data, SIGNATURE, head) != 0;
    if (!s.failed) {
        s.at = bytes.data + head;
        s.end = bytes.data + bytes.size - sizeof s.checksum;
        s.checksum = add_to_checksum(0, s.at, (size_t)(s.end - s.at));
        s.failed = memcmp(&s.checksum, s.end, sizeof s.checksum) != 0;
    }
    if (!s.failed)
        status = read_state(&s, self, err);
    gb_arena_free(&scratch);
    GB_TRY(status);
    if (s.failed)
        return gb_refuse(err, (gb_place){path, 0},
                         "this is damaged, or was not saved by gibbous " GB_VERSION
                         "; run the model from its start");
    gb_say(self, "model internalized ok");
    return GB_OK;
}
