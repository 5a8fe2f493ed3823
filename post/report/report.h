/* report.html: one self-contained page. */
#ifndef GB_POST_REPORT_REPORT_H
#define GB_POST_REPORT_REPORT_H

#include "post/point_fit.h"
#include "post/results.h"

gb_status gb_write_report(const gb_run_folder *folder, const gb_results *results, gb_error *err);
gb_status gb_write_point_report(const gb_run_folder *folder, const gb_point_fit *fit,
                                gb_error *err);

#endif
