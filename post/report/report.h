/* report.html: one file that needs no network, and no script to be read. */
#ifndef GB_POST_REPORT_REPORT_H
#define GB_POST_REPORT_REPORT_H

#include "post/results.h"

gb_status gb_write_report(const gb_run_folder *folder, const gb_results *results, gb_error *err);

#endif
