project('gibbous', 'c',
  version: '0.1.0',
  license: 'GPL-3.0-or-later',
  meson_version: '>=0.61',
  default_options: ['c_std=c17', 'buildtype=release', 'debug=true', 'warning_level=2',
                    'libdir=lib'])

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
  dependency('zlib'),
  cc.find_library('minizip', has_headers: 'minizip/unzip.h'),
  dependency('expat'),
  cc.find_library('utf8proc', has_headers: 'utf8proc.h'),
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
foreach folder : ['include', 'core', 'io', 'models', 'samplers', 'estimators', 'post', 'api', 'cli']
  subdir(folder)
endforeach

exports = custom_target('exports', input: public_headers, output: 'exports.map',
  command: [find_program('tools/exports'), '@INPUT@'], capture: true)

libgibbous = both_libraries('gibbous', sources,
  c_args: strict_warnings,
  include_directories: includes,
  dependencies: dependencies,
  gnu_symbol_visibility: 'hidden',
  link_args: '-Wl,--version-script=' + exports.full_path(),
  link_depends: exports,
  version: meson.project_version(),
  soversion: 0,
  install: true)
install_subdir('include/gibbous', install_dir: get_option('includedir'))
gibbous_dependency = declare_dependency(link_with: libgibbous.get_static_lib(),
  include_directories: includes, dependencies: dependencies)

subdir('mpi')
data_folder = get_option('prefix') / get_option('datadir') / 'gibbous'
doc_folder = get_option('prefix') / get_option('datadir') / 'doc/gibbous'
schema_argument = '-DGB_SCHEMA_PATH="@0@"'.format(data_folder / 'model.schema.json')

program = executable('gibbous', program_sources,
  c_args: [strict_warnings, schema_argument, mpi_arguments], link_depends: mpi_module,
  dependencies: [gibbous_dependency, cc.find_library('dl', required: false)], install: true)

# The program stands in for BUGS when it is called by this name.
stand_in = custom_target('gibbous-bugs', output: 'gibbous-bugs', depends: program,
  command: ['ln', '-sf', 'gibbous', '@OUTPUT@'], build_by_default: true)
install_symlink('gibbous-bugs', pointing_to: 'gibbous', install_dir: get_option('bindir'))

subdir('packaging')

# Ninja's default target also builds every test.
installed = [program, stand_in, manual, libgibbous.get_shared_lib(), libgibbous.get_static_lib()]
alias_target('product', installed)

subdir('bench')

cmocka = dependency('cmocka', required: get_option('tests'))
if cmocka.found()
  subdir('tests')
endif
