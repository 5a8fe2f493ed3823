/* The sample, the frame and the probabilities. */
#include "core/vector.h"
#include "estimators/survey/survey.h"
#include "models/latent/stages.h"
#include "models/latent/terms/spatial.h"

static gb_status read_file(gb_survey *self, const gb_node *node, gb_frame *out, gb_error *err) {
    const char *path = NULL;
    GB_TRY(gb_config_path(self->builder.arena, self->builder.folder, node, &path, err));
    return gb_frame_read(out, self->builder.input, path, node->place, err);
}

static gb_status read_probabilities(const gb_frame *table, const gb_node *node, const double **out,
                                    gb_error *err) {
    GB_TRY(gb_frame_numbers(table, node, out, err));
    for (int i = 0; i < table->table.rows; i++)
        if ((*out)[i] <= 0 || (*out)[i] > 1)
            return gb_refuse(err, gb_table_place(&table->table, i),
                             "the probability '%s' is %.15g, outside (0, 1]; correct it%s",
                             node->text, (*out)[i],
                             (*out)[i] > 1 ? ". A unit that is certain to be sampled has 1, and a "
                                             "weight w stands for 1 / w"
                                           : "");
    return GB_OK;
}

static gb_status read_frame(gb_survey *self, const double **probabilities, gb_error *err) {
    const gb_node *file = NULL, *size = NULL, *probability = NULL;
    const gb_table *table = &self->frame.table;
    const char *const *ids = NULL;
    GB_TRY(gb_config_require(self->node, "frame", "clusters.csv", &file, err));
    GB_TRY(gb_config_require(self->node, "cluster", "psu", &self->cluster, err));
    GB_TRY(gb_config_require(self->node, "size", "N", &size, err));
    GB_TRY(gb_config_require(self->node, "probability", "pi", &probability, err));
    GB_TRY(read_file(self, file, &self->frame, err));
    GB_TRY(gb_frame_labels(&self->frame, self->cluster, &ids, err));
    GB_TRY(gb_frame_numbers(&self->frame, size, &self->frame_sizes, err));
    GB_TRY(gb_labels_init(&self->frame_ids, self->builder.arena, table->rows, err));
    for (int i = 0; i < table->rows; i++) {
        const int first = gb_labels_add(&self->frame_ids, ids[i]);
        if (first != i)
            return gb_refuse(err, gb_table_place(table, i),
                             "the cluster '%s' is also on line %d; give the frame one row a "
                             "cluster",
                             ids[i], table->lines[first]);
        if (self->frame_sizes[i] < 0)
            return gb_refuse(err, gb_table_place(table, i),
                             "the size '%s' is %.15g; give the number of the cluster's elements",
                             size->text, self->frame_sizes[i]);
    }
    return read_probabilities(&self->frame, probability, probabilities, err);
}

static gb_status join_sample(gb_survey *self, gb_error *err) {
    const gb_frame *sample = &self->builder.data;
    gb_arena *arena = self->builder.arena;
    const char *const *ids = NULL;
    int *cluster = GB_NEW(arena, int, sample->table.rows);
    self->sampled = GB_NEW(arena, int, self->frame.table.rows);
    self->frame_row = GB_NEW(arena, int, sample->table.rows);
    GB_TRY(gb_match_ids(sample, self->cluster, self->frame.table.path, &self->frame_ids,
                        &(gb_strings){0}, err));
    GB_TRY(gb_frame_labels(sample, self->cluster, &ids, err));
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < self->frame.table.rows; i++)
        self->sampled[i] = -1;
    for (int k = 0; k < sample->table.rows; k++) {
        const int row = gb_labels_find(&self->frame_ids, ids[k]);
        if (self->sampled[row] < 0) {
            self->sampled[row] = self->design.clusters;
            self->frame_row[self->design.clusters++] = row;
        }
        cluster[k] = self->sampled[row];
    }
    self->design.elements = sample->table.rows;
    self->design.cluster = cluster;
    return GB_OK;
}

static gb_status take_clusters(gb_survey *self, const double *probabilities, gb_error *err) {
    gb_two_stage *design = &self->design;
    gb_input *input = self->builder.input;
    double *probability = GB_NEW(input->arena, double, design->clusters);
    double *size = GB_NEW(input->arena, double, design->clusters), expected = 0, variance = 0;
    gb_strings missed = {0};
    GB_TRY(gb_arena_status(input->arena, err));
    for (int row = 0; row < self->frame.table.rows; row++) {
        const int i = self->sampled[row];
        design->population += self->frame_sizes[row];
        expected += probabilities[row];
        variance += probabilities[row] * (1 - probabilities[row]);
        if (i >= 0) {
            probability[i] = probabilities[row];
            size[i] = self->frame_sizes[row];
            continue;
        }
        design->unsampled_squares += self->frame_sizes[row] * self->frame_sizes[row];
        if (probabilities[row] == 1)
            gb_strings_add(&missed, input->arena, self->frame_ids.list.items[row]);
    }
    design->probability = probability;
    design->size = size;
    if (missed.count > 0)
        gb_warn(input,
                "Clusters with probability 1 are not in the sample (%d): %s. Check both files.",
                missed.count, gb_join(input->arena, &missed, ", ", 10));
    if (fabs(expected - design->clusters) > 0.5 + 3 * sqrt(variance))
        gb_warn(input,
                "The frame's probabilities sum to %.4g, but %d clusters were sampled. Check that "
                "the frame is whole, and that they are inclusion probabilities.",
                expected, design->clusters);
    return GB_OK;
}

static gb_status read_second_stage(gb_survey *self, gb_error *err) {
    gb_two_stage *design = &self->design;
    gb_input *input = self->builder.input;
    const gb_node *given = gb_config_get(self->node, "within");
    double *within = GB_NEW(input->arena, double, design->elements);
    int *taken = GB_NEW(input->arena, int, design->clusters);
    gb_strings lonely = {0};
    GB_TRY(gb_arena_status(input->arena, err));
    for (int k = 0; k < design->elements; k++)
        taken[design->cluster[k]]++;
    for (int i = 0; i < design->clusters; i++) {
        const char *id = self->frame_ids.list.items[self->frame_row[i]];
        if (taken[i] > design->size[i])
            return gb_refuse(err, gb_table_place(&self->frame.table, self->frame_row[i]),
                             "the cluster '%s' has the size %.15g, but the sample has %d of its "
                             "elements; correct one of the files",
                             id, design->size[i], taken[i]);
        if (taken[i] == 1 && design->size[i] > 1)
            gb_strings_add(&lonely, input->arena, id);
    }
    if (lonely.count > 0)
        gb_warn(input,
                "Clusters with one sampled element add nothing to the second stage's variance, "
                "which is therefore too small (%d): %s.",
                lonely.count, gb_join(input->arena, &lonely, ", ", 10));
    if (given != NULL)
        return read_probabilities(&self->builder.data, given, &design->within, err);
    for (int k = 0; k < design->elements; k++)
        within[k] = taken[design->cluster[k]] / design->size[design->cluster[k]];
    design->within = within;
    return GB_OK;
}

/* psu_i, psu_j and pi_ij after the frame's names, or else the file's three columns in order. */
static gb_status find_joint_columns(const gb_survey *self, const gb_frame *file, gb_node *columns,
                                    gb_error *err) {
    gb_arena *arena = self->builder.arena;
    const char *names[] = {
        gb_format(arena, "%s_i", self->cluster->text),
        gb_format(arena, "%s_j", self->cluster->text),
        gb_format(arena, "%s_ij", gb_config_get(self->node, "probability")->text)};
    bool named = true;
    for (int c = 0; c < 3; c++) {
        columns[c] = *gb_config_get(self->node, "joint");
        columns[c].text = names[c];
        named = named && gb_frame_has(file, &columns[c]);
    }
    if (!named && file->table.names.count != 3)
        return gb_refuse(err, (gb_place){file->table.path, file->table.header_line},
                         "the joint probabilities need the columns %s, %s and %s; name them so",
                         names[0], names[1], names[2]);
    for (int c = 0; c < 3 && !named; c++)
        columns[c].text = file->table.names.items[c];
    return GB_OK;
}

static gb_status read_pairs(const gb_survey *self, const gb_frame *file, double *joint,
                            gb_error *err) {
    const double *p = self->design.probability, *values = NULL;
    const int n = self->design.clusters;
    const char *const *ids[2] = {NULL, NULL};
    gb_node columns[3];
    GB_TRY(find_joint_columns(self, file, columns, err));
    for (int c = 0; c < 2; c++) {
        GB_TRY(gb_match_ids(file, &columns[c], self->frame.table.path, &self->frame_ids,
                            &(gb_strings){0}, err));
        GB_TRY(gb_frame_labels(file, &columns[c], &ids[c], err));
    }
    GB_TRY(gb_frame_numbers(file, &columns[2], &values, err));
    for (int k = 0; k < file->table.rows; k++) {
        const int i = self->sampled[gb_labels_find(&self->frame_ids, ids[0][k])];
        const int j = self->sampled[gb_labels_find(&self->frame_ids, ids[1][k])];
        if (i < 0 || j < 0)
            continue;
        const double most = fmin(p[i], p[j]), earlier = GB_AT(joint, i, n)[j];
        if (values[k] <= 0 || values[k] > most * (1 + 1e-3))
            return gb_refuse(err, gb_table_place(&file->table, k),
                             "the joint probability of '%s' and '%s' is %.15g, outside (0, %.6g], "
                             "the smaller of their own; correct it",
                             ids[0][k], ids[1][k], values[k], most);
        if (earlier > 0 && fabs(values[k] / earlier - 1) > 1e-3)
            return gb_refuse(err, gb_table_place(&file->table, k),
                             "the joint probability of '%s' and '%s' is %.15g here and %.15g "
                             "elsewhere; give each pair once",
                             ids[0][k], ids[1][k], values[k], earlier);
        GB_AT(joint, i, n)[j] = GB_AT(joint, j, n)[i] = i == j ? p[i] : values[k];
    }
    return GB_OK;
}

static gb_status read_joint(gb_survey *self, const gb_node *node, gb_error *err) {
    const int n = self->design.clusters;
    const char *const *ids = self->frame_ids.list.items;
    double *joint = gb_new_matrix(self->builder.arena, n, n);
    gb_frame file;
    GB_TRY(read_file(self, node, &file, err));
    for (int i = 0; i < n; i++)
        GB_AT(joint, i, n)[i] = self->design.probability[i];
    GB_TRY(read_pairs(self, &file, joint, err));
    for (int i = 0; i < n; i++)
        for (int j = i + 1; j < n; j++)
            if (GB_AT(joint, i, n)[j] == 0)
                return gb_refuse(err, (gb_place){file.table.path, 0},
                                 "there is no row for the sampled clusters '%s' and '%s'; list "
                                 "every pair, or remove the key 'joint' to use an approximation",
                                 ids[self->frame_row[i]], ids[self->frame_row[j]]);
    self->design.joint = joint;
    return GB_OK;
}

static gb_status read_responses(gb_survey *self, gb_error *err) {
    const gb_node *node = gb_config_get(self->builder.root, "response");
    if (node == NULL || node->kind != GB_NODE_LIST || node->count == 0)
        GB_TRY(gb_config_require(self->builder.root, "response", "income", &node, err));
    self->response_count = gb_config_items(node, &self->response_nodes);
    self->responses = GB_NEW(self->builder.arena, const double *, self->response_count);
    GB_TRY(gb_arena_status(self->builder.arena, err));
    for (int r = 0; r < self->response_count; r++) {
        const gb_node *item = &self->response_nodes[r];
        GB_TRY(gb_frame_numbers(&self->builder.data, item, &self->responses[r], err));
        for (int earlier = 0; earlier < r; earlier++)
            if (gb_equal(self->response_nodes[earlier].text, item->text))
                return gb_refuse(err, item->place, "the response '%s' is listed twice; remove one",
                                 item->text);
    }
    return GB_OK;
}

gb_status gb_survey_read_design(gb_survey *self, gb_input *input, const gb_node *root,
                                const char *folder, gb_error *err) {
    static const char *const keys[] = {"frame",  "cluster",  "size", "probability", "joint",
                                       "within", "elements", "case", NULL};
    const double *probabilities = NULL;
    self->builder = (gb_builder){.input = input,
                                 .arena = input->arena,
                                 .root = root,
                                 .folder = folder,
                                 .model = &self->rows};
    self->node = gb_config_get(root, "survey");
    if (self->node == NULL)
        return gb_refuse(err, gb_config_get(root, "method")->place,
                         "the method survey needs the design; add survey: {frame: clusters.csv, "
                         "cluster: psu, size: N, probability: pi}");
    GB_TRY(gb_config_only(input->arena, self->node, keys, err));
    const char *slash = strrchr(root->place.source, '/');
    self->rows.title = slash == NULL ? root->place.source : slash + 1;
    GB_TRY(gb_config_text(gb_config_get(root, "title"), &self->rows.title, err));
    GB_TRY(gb_read_rows(&self->builder, err));
    if (gb_config_get(root, "where") != NULL)
        gb_warn(input, "The rows that 'where' keeps are weighted to stand for the whole frame. For "
                       "the total of a subgroup, keep all rows and write a response such as "
                       "y * (sex == \"f\").");
    GB_TRY(read_frame(self, &probabilities, err));
    GB_TRY(join_sample(self, err));
    GB_TRY(take_clusters(self, probabilities, err));
    GB_TRY(read_second_stage(self, err));
    if (gb_config_get(self->node, "joint") != NULL)
        GB_TRY(read_joint(self, gb_config_get(self->node, "joint"), err));
    return read_responses(self, err);
}
