sources += files(
  'cell.c',
  'config.c',
  'config_yaml.c',
  'draws.c',
  'frame.c',
  'gal.c',
  'input.c',
  'neighbours.c',
  'output.c',
  'run_folder.c',
  'table.c',
  'words.c',
)
