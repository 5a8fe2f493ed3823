/* The tables of the log, in the layouts that clients parse. */
#include "api/bugs/script.h"

#include "core/sort.h"
#include "core/vector.h"

#include <stdlib.h>

char *gb_bugs_number(double value, int digits, char *buffer) {
    char scientific[GB_NUMBER_LENGTH];
    digits = digits > 0 ? digits : 4;
    if (!isfinite(value))
        return strcpy(buffer, isnan(value) ? "NaN" : value > 0 ? "Inf" : "-Inf");
    snprintf(scientific, sizeof scientific, "%#.*E", digits - 1, value);
    char *mark = strchr(scientific, 'E');
    const int exponent = (int)strtol(mark + 1, NULL, 10);
    const bool plain = exponent >= -3 && exponent < gb_max(digits, 6);
    if (plain)
        snprintf(buffer, GB_NUMBER_LENGTH, "%.*f", gb_max(digits - 1 - exponent, 1),
                 strtod(scientific, NULL));
    else
        snprintf(buffer, GB_NUMBER_LENGTH, "%.*s0", (int)(mark - scientific), scientific);
    size_t length = strlen(buffer);
    while (buffer[length - 1] == '0' && buffer[length - 2] != '.')
        length--;
    buffer[length] = '\0';
    if (!plain)
        snprintf(buffer + length, GB_NUMBER_LENGTH - length, "E%+d", exponent);
    return buffer;
}

static void put_numbers(gb_script *self, int count, const double *values) {
    char number[GB_NUMBER_LENGTH];
    for (int k = 0; k < count; k++)
        fprintf(self->log, "\t%s", gb_bugs_number(values[k], self->digits, number));
}

/* Batch means, with batches as long as the root of a chain's length. */
static double monte_carlo_error(const double *draws, const gb_draw_window *view, double mean) {
    const int length = (int)sqrt(view->count), batches = view->count / length;
    const int shorter = batches - (view->count - batches * length);
    double squares = 0;
    for (int chain = 0; chain < view->chains; chain++)
        for (int k = 0; k < batches; k++) {
            const int size = length + (k >= shorter);
            squares += pow(gb_sum(size, draws) / size - mean, 2);
            draws += size;
        }
    return sqrt(length * squares / gb_max(view->chains * batches - 1, 1) /
                (view->count * view->chains));
}

static void pool_moments(const gb_monitored *s, int chains, double *mean, double *sd) {
    const double *moments = s->monitor->moments + 2 * s->column;
    const int stride = 2 * s->monitor->elements.count;
    double squares = 0;
    *mean = 0;
    for (int chain = 0; chain < chains; chain++)
        *mean += *GB_AT(moments, chain, stride) / chains;
    for (int chain = 0; chain < chains; chain++)
        squares += GB_AT(moments, chain, stride)[1] / (double)s->monitor->seen +
                   pow(*GB_AT(moments, chain, stride) - *mean, 2);
    *sd = sqrt(squares / chains);
}

static void find_quantiles(gb_sorter *sorter, int total, const double *draws, double *out) {
    static const double levels[] = {0.025, 0.5, 0.975};
    const bool finite = isfinite(gb_sum(total, draws));
    if (finite)
        gb_sort(sorter, total, draws);
    for (int k = 0; k < 3; k++)
        out[k] = finite ? sorter->sorted[gb_min((int)(levels[k] * total + 1e-9), total - 1)] : NAN;
}

static void put_statistics(gb_script *self, const gb_monitored *s, gb_sorter *sorter,
                           double *draws) {
    const gb_draw_window view = gb_window_of(self, s->monitor);
    const int total = view.chains * view.count;
    double row[6];
    for (int k = 0; k < total; k++)
        draws[k] = gb_viewed(s, &view, k / view.count, k % view.count);
    fprintf(self->log, "\t%s", gb_session_name(&self->session, &self->arena, s->element));
    if (s->monitor->kind == GB_SUMMARY) {
        pool_moments(s, view.chains, row, row + 1);
        find_quantiles(sorter, total, draws, row + 2);
        put_numbers(self, 5, row);
        gb_say(self, "\t%ld", s->monitor->seen * view.chains);
        return;
    }
    gb_mean_sd(total, draws, row, row + 1);
    row[1] = total > 1 ? row[1] * sqrt(1 - 1.0 / total) : 0;
    row[2] = monte_carlo_error(draws, &view, row[0]);
    find_quantiles(sorter, total, draws, row + 3);
    put_numbers(self, 6, row);
    gb_say(self, "\t%ld\t%d", view.iteration, total);
}

static void put_ranks(gb_script *self, const gb_monitored *s, gb_sorter *sorter, double *ranks) {
    const gb_draw_window view = gb_window_of(self, s->monitor);
    double row[3];
    for (int k = 0; k < view.chains * view.count; k++) {
        const double *draw =
            GB_AT(s->monitor->draws[k / view.count], k % view.count, s->monitor->elements.count);
        ranks[k] = 0;
        for (int j = 0; j < s->monitor->elements.count; j++)
            ranks[k] += draw[j] <= draw[s->column];
    }
    find_quantiles(sorter, view.chains * view.count, ranks, row);
    gb_say(self, "\t%s\t%.0f\t%.0f\t%.0f",
           gb_session_name(&self->session, &self->arena, s->element), row[0], row[1], row[2]);
}

static gb_status put_table(gb_script *self, gb_monitor_kind kind, const char *heading,
                           gb_error *err) {
    gb_monitored *series = NULL;
    gb_arena scratch = {0};
    gb_sorter sorter;
    int count = 0;
    double most = 0;
    GB_TRY(gb_find_series(self, kind, self->arguments.items[0], &series, &count, err));
    for (int k = 0; k < count; k++)
        most = fmax(most, (double)gb_window_of(self, series[k].monitor).count *
                              self->session.chain_count);
    if (most == 0 || most > INT32_MAX)
        return gb_fail(err, GB_EINVAL,
                       "there are no draws of %s to summarise; set a monitor, then update",
                       self->arguments.items[0]);
    double *draws = GB_NEW(&scratch, double, most);
    const gb_status status = gb_sorter_init(&sorter, &scratch, (int)most, err);
    gb_say(self, "%s%s", self->winbugs ? "\n" : "", heading);
    for (int k = 0; status == GB_OK && k < count; k++)
        if (gb_window_of(self, series[k].monitor).count > 0)
            (kind == GB_RANKS ? put_ranks : put_statistics)(self, &series[k], &sorter, draws);
    gb_arena_free(&scratch);
    return status;
}

gb_status gb_do_stats(gb_script *self, gb_error *err) {
    static const char *const headings[][2] = {
        {"Node statistics\n\t\tmean\tsd\tMC_error\tval2.5pc\tmedian\tval97.5pc\tstart\tsample",
         "Node statistics\n\t node\t mean\t sd\t MC error\t2.5%\tmedian\t97.5%\tstart\tsample"},
        {"Summary statistics\n\t\tmean\tsd\tval2.5pc\tmedian\tval97.5pc\tsample",
         "Summary statistics\n\t node\t mean\t sd\t2.5%\tmedian\t97.5%\tsample"}};
    /* Before the table, because SAS's client takes all that follows it for more rows. */
    if (gb_equal(self->arguments.items[0], "*"))
        gb_log_ensemble(self);
    return put_table(self, (gb_monitor_kind)self->detail, headings[self->detail][self->winbugs],
                     err);
}

gb_status gb_do_rank_stats(gb_script *self, gb_error *err) {
    return put_table(self, GB_RANKS,
                     self->winbugs ? "Rank statistics\n\t node\t2.5%\tmedian\t97.5%"
                                   : "Rank statistics\n\t\tval2.5pc\tmedian\tval97.5pc",
                     err);
}

gb_status gb_do_means(gb_script *self, gb_error *err) {
    gb_monitored *series = NULL;
    char number[GB_NUMBER_LENGTH];
    int count = 0;
    GB_TRY(gb_find_series(self, GB_SUMMARY, self->arguments.items[0], &series, &count, err));
    for (int k = 0; k < count; k++) {
        const int id = series[k].element.variable;
        double mean = 0, sd = 0;
        pool_moments(&series[k], self->session.chain_count, &mean, &sd);
        if (k == 0 || series[k - 1].element.variable != id)
            fprintf(self->log, "mean.%s = c(",
                    id == GB_DEVIANCE ? "deviance" : self->session.model.variables[id].name);
        fputs(gb_bugs_number(series[k].monitor->seen > 0 ? mean : NAN, self->digits, number),
              self->log);
        fputs(k == count - 1 || series[k + 1].element.variable != id ? ")\n" : ", ", self->log);
    }
    return GB_OK;
}

/* The two programs give pD and DIC in opposite orders. */
static void put_dic(gb_script *self, const char *name, double mean, double at_mean) {
    const double penalty = mean - at_mean;
    fputs(name, self->log);
    if (self->winbugs)
        fprintf(self->log, "\t%.3f\t%.3f\t%.3f\t%.3f\t", mean, at_mean, penalty, mean + penalty);
    else
        put_numbers(self, 4, (double[]){mean, at_mean, mean + penalty, penalty});
    fputc('\n', self->log);
}

gb_status gb_do_dic_stats(gb_script *self, gb_error *err) {
    gb_session *s = &self->session;
    const int count = s->program.names.list.count;
    gb_elements observed = {0, GB_NEW(&self->arena, gb_element, count)};
    double *mean = GB_NEW(&self->arena, double, count),
           *at_mean = GB_NEW(&self->arena, double, count);
    GB_TRY(gb_arena_status(&self->arena, err));
    for (int v = 0; v < count; v++)
        if (s->model.variables[v].is_observed)
            observed.items[observed.count++] = (gb_element){v, 0};
    if (self->dic_sums == NULL || self->dic_draws == 0 || observed.count == 0) {
        gb_say(self, self->winbugs ? "command #Bugs:dic.stats cannot be executed (is greyed out)"
                                   : "deviance monitor not set");
        return GB_OK;
    }
    GB_TRY(gb_dic_find(s, self->dic_sums, (double)self->dic_draws, mean, at_mean, err));
    qsort_r(observed.items, (size_t)observed.count, sizeof *observed.items, gb_compare_elements, s);
    gb_say(self, self->winbugs ? "\nDIC\nDbar = post.mean of -2logL; Dhat = -2LogL at post.mean of "
                                 "stochastic nodes\n\tDbar\tDhat\tpD\tDIC\t"
                               : "Deviance information\n\tDbar\tDhat\tDIC\tpD\t");
    for (const gb_element *e = observed.items; e < observed.items + observed.count; e++)
        put_dic(self, s->model.variables[e->variable].name, mean[e->variable],
                at_mean[e->variable]);
    put_dic(self, "total", gb_sum(count, mean), gb_sum(count, at_mean));
    if (gb_sum(count, mean) < gb_sum(count, at_mean))
        gb_say(self, "note: pD is negative, so the means are a poor plug-in here; compare models "
                     "by WAIC or cross-validation.");
    return GB_OK;
}
