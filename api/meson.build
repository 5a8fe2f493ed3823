sources += files(
  'manifest.c',
  'model.c',
  'run.c',
  'support.c',
)
