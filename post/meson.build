sources += files(
  'diagnostics/convergence.c',
  'diagnostics/ess.c',
  'diagnostics/summary.c',
  'diagnostics/verdict.c',
  'digest.c',
  'ensemble/area_prior.c',
  'ensemble/benchmark.c',
  'ensemble/edf.c',
  'ensemble/ensemble.c',
  'ensemble/gcb.c',
  'ensemble/groups.c',
  'ensemble/lagrangian.c',
  'ensemble/pass.c',
  'fit_json.c',
  'predict.c',
  'report/estimates.c',
  'report/evidence.c',
  'report/html.c',
  'report/plot.c',
  'report/report.c',
  'tables.c',
)

foreach kind : ['css', 'js']
  sources += custom_target('report_' + kind,
    input: 'report/assets/report.' + kind,
    output: 'report_' + kind + '.c',
    command: [find_program('../tools/embed'), 'gb_report_' + kind, '@INPUT@'],
    capture: true)
endforeach
