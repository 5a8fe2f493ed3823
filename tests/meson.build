test_arguments = ['-Wno-unused-parameter']
support = static_library('support', 
  'support/bugs.c',
  'support/cases.c',
  'support/mixed.c',
  'support/shape_fits.c',
  'support/support.c',
  'support/tensors.c',
  c_args: test_arguments, dependencies: [gibbous_dependency, cmocka], build_by_default: false)

environment = {'GIBBOUS_SOURCE': meson.project_source_root(), 'GIBBOUS_PROGRAM': program.full_path(),
  'OMP_WAIT_POLICY': 'passive', 'PYTHONDONTWRITEBYTECODE': '1'}

long_tests = ['api/test_references', 'api/test_thesis', 'estimators/test_tensor_references',
              'samplers/test_geweke']

foreach name : [
  'test_layers',
  'api/test_calling',
  'api/test_examples',
  'api/test_mixed_references',
  'api/test_out_of_memory',
  'api/test_pitfalls',
  'api/test_predict',
  'api/test_ranks',
  'api/test_references',
  'api/test_resume',
  'api/test_thesis',
  'bugs/test_blocks',
  'bugs/test_clients',
  'bugs/test_distributions',
  'bugs/test_language',
  'bugs/test_updaters',
  'cli/test_pipelines',
  'cli/test_program',
  'core/test_random',
  'core/test_sort',
  'core/test_sparse',
  'core/test_spline_basis',
  'core/test_tensor_operators',
  'estimators/mixed/test_areas',
  'estimators/mixed/test_dense',
  'estimators/mixed/test_refusals',
  'estimators/mixed/test_smoothing',
  'estimators/test_shape',
  'estimators/test_shape_solvers',
  'estimators/test_small_area',
  'estimators/test_survey',
  'estimators/test_tensor_fits',
  'estimators/test_tensor_references',
  'io/test_config',
  'io/test_exchange',
  'io/test_formats',
  'io/test_frame',
  'io/test_limits',
  'io/test_neighbours',
  'io/test_run_folder',
  'io/test_stream',
  'io/test_table',
  'models/test_bad_input',
  'models/test_families',
  'models/test_marginal',
  'models/test_priors',
  'post/test_areas',
  'post/test_convergence',
  'post/test_criteria',
  'post/test_ensemble',
  'post/test_gcb',
  'post/test_verdict',
  'samplers/test_adaptive',
  'samplers/test_allocation',
  'samplers/test_calibration',
  'samplers/test_geweke',
  'samplers/test_matrix_free',
  'samplers/test_shape_sampler',
]
  test(name,
    executable(name.underscorify(), name + '.c',
      c_args: test_arguments,
      link_args: name.endswith('allocation') ? ['-Wl,--wrap=posix_memalign'] : [],
      link_with: support,
      dependencies: [gibbous_dependency, cmocka],
      override_options: 'optimization=1',
      build_by_default: false),
    suite: name in long_tests ? 'long' : [],
    priority: name in long_tests ? 1 : 0,
    depends: program,
    env: environment,
    timeout: 900)
endforeach

# These try the build as a user gets it, which the sanitizers would only slow down.
if get_option('b_sanitize') == 'none'
  python = find_program('/usr/bin/python3', 'python3') # the one that has Debian's packages
  scripts = ['browser/test_report', 'packaging/test_install', 'packaging/test_manual',
             'packaging/test_recipes', 'packaging/test_schema']
  foreach name : scripts
    test(name, python,
      args: files(name + '.py'),
      depends: installed,
      env: environment,
      timeout: 600)
  endforeach
endif
