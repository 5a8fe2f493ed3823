program_sources = files(
  'arguments.c',
  'draws_commands.c',
  'exits.c',
  'fitting.c',
  'init_command.c',
  'launch.c',
  'main.c',
  'model_commands.c',
  'progress.c',
  'usage.c',
  'bugs/command.c',
  'bugs/setup.c',
)
