# What is installed besides the program and the library.
install_subdir('../docs', install_dir: doc_folder, strip_directory: true)
install_subdir('../examples', install_dir: data_folder)
install_data('../README.md', install_dir: doc_folder)
install_data('model.schema.json', install_dir: data_folder)
install_data('gibbous.bash', rename: 'gibbous',
  install_dir: get_option('datadir') / 'bash-completion/completions')
install_data('_gibbous', install_dir: get_option('datadir') / 'zsh/site-functions')

# The public headers include no other library's, so a program needs only -lgibbous.
import('pkgconfig').generate(name: 'gibbous', libraries: ['-L${libdir}', '-lgibbous'],
  description: 'Bayesian spatial and penalized-spline mixed models')

manual = []
if meson.can_run_host_binaries()
  manual = custom_target('manual', output: 'gibbous.1',
    input: configure_file(input: 'gibbous.1.in', output: 'gibbous.1.template', configuration: {
      'VERSION': meson.project_version(), 'HELP': '@HELP@',
      'DATADIR': data_folder, 'DOCDIR': doc_folder}),
    command: [find_program('manual.py'), program, '@INPUT@'],
    capture: true, install: true, install_dir: get_option('mandir') / 'man1')
endif
