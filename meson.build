project('gibbous', 'c',
  version: '0.1.0',
  license: 'GPL-3.0-or-later',
  meson_version: '>=0.61',
  default_options: ['c_std=c17', 'buildtype=release', 'debug=true', 'warning_level=2'])

cc = meson.get_compiler('c')

# None of these lets the compiler assume that values are finite, or reorder a sum unasked.
add_project_arguments('-D_GNU_SOURCE', '-fno-math-errno', '-fno-trapping-math', '-ffp-contract=fast',
  language: 'c')
strict_warnings = cc.get_supported_arguments(
  '-Wpedantic', '-Wconversion', '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes',
  '-Wformat=2', '-Wundef', '-Wvla', '-Wwrite-strings', '-Wimplicit-fallthrough')

# Only libgsl itself is linked, after OpenBLAS, so that GSL's own slow CBLAS is never the one called.
dependencies = [
  dependency('openblas'),
  dependency('lapacke'),
  cc.find_library('gsl', has_headers: 'gsl/gsl_cdf.h'),
  declare_dependency(dependencies: cc.find_library('cholmod'),
                     compile_args: '-isystem/usr/include/suitesparse'),
  dependency('yaml-0.1'),
  dependency('jansson'),
  dependency('libmd'),
  dependency('shapelib'),
  dependency('geos', version: '>=3.10'),
  dependency('openmp'),
  cc.find_library('m'),
]
cc.has_header('Random123/threefry.h', required: true)

if host_machine.cpu_family() == 'x86_64' and cc.get_id() == 'gcc'
  mvec = cc.find_library('mvec', required: false)
  if mvec.found()
    dependencies += mvec
    add_project_arguments('-DGB_HAVE_LIBMVEC', language: 'c')
  endif
  if get_option('kernels') == 'auto'
    if cc.version().version_compare('>=12')
      targets = '"arch=x86-64-v4","arch=x86-64-v3","default"'
    else
      targets = '"avx512f","avx2","default"'
    endif
    add_project_arguments('-DGB_KERNEL_TARGETS=' + targets, language: 'c')
  endif
endif

includes = include_directories('.', 'include')
sources = []
foreach folder : ['core', 'io', 'models', 'samplers', 'post', 'api']
  subdir(folder)
endforeach

libgibbous = both_libraries('gibbous', sources,
  c_args: strict_warnings,
  include_directories: includes,
  dependencies: dependencies,
  gnu_symbol_visibility: 'hidden',
  soversion: 0,
  install: true)
install_subdir('include/gibbous', install_dir: get_option('includedir'))
gibbous_dependency = declare_dependency(link_with: libgibbous.get_static_lib(),
  include_directories: includes, dependencies: dependencies)

program = executable('gibbous', files('cli/arguments.c', 'cli/main.c', 'cli/progress.c'),
  c_args: strict_warnings, dependencies: gibbous_dependency, install: true)

cmocka = dependency('cmocka', required: get_option('tests'))
if cmocka.found()
  subdir('tests')
endif
