test_arguments = ['-Wno-unused-parameter']
support = static_library('support', 'support/support.c',
  c_args: test_arguments, dependencies: [gibbous_dependency, cmocka], build_by_default: false)

foreach name : [
  'core/test_random',
  'core/test_sort',
  'core/test_sparse',
  'core/test_spline_basis',
  'io/test_config',
  'io/test_frame',
  'io/test_neighbours',
  'io/test_run_folder',
  'io/test_table',
  'models/test_bad_input',
  'models/test_marginal',
  'models/test_priors',
  'samplers/test_allocation',
  'samplers/test_geweke',
  'post/test_convergence',
  'post/test_ensemble',
  'post/test_gcb',
  'api/test_references',
  'cli/test_program',
]
  test(name,
    executable(name.underscorify(), name + '.c',
      c_args: test_arguments,
      link_args: name.endswith('allocation') ? ['-Wl,--wrap=posix_memalign'] : [],
      link_with: support,
      dependencies: [gibbous_dependency, cmocka],
      build_by_default: false),
    depends: program,
    env: {'GIBBOUS_SOURCE': meson.project_source_root(), 'GIBBOUS_PROGRAM': program.full_path(),
          'OMP_WAIT_POLICY': 'passive'},
    timeout: 600)
endforeach
