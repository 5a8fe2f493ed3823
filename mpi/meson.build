# The program finds the module by its path from its own folder, so an installation can be moved.
mpi = dependency('mpi', language: 'c', required: get_option('mpi'), include_type: 'system')
mpi_folder = get_option('libdir') / 'gibbous'
mpi_arguments = []
mpi_module = []
if mpi.found()
  mpi_module = shared_module('gibbous-mpi', 'module.c',
    name_prefix: '',
    c_args: strict_warnings,
    include_directories: includes,
    dependencies: mpi,
    gnu_symbol_visibility: 'hidden',
    install: true,
    install_dir: mpi_folder)
  mpi_from_program = run_command('realpath', '--canonicalize-missing', '--no-symlinks',
    '--relative-to', get_option('prefix') / get_option('bindir'), get_option('prefix') / mpi_folder,
    check: true).stdout().strip()
  mpi_arguments = ['-DGB_MPI_FOLDER="' + mpi_from_program + '"']
endif
