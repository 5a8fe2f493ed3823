sources += files(
  'manifest.c',
  'model.c',
  'neighbours.c',
  'predict.c',
  'run.c',
  'support.c',
)
