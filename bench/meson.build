executable('simulate-mixed', 'mixed/simulate.c',
  c_args: strict_warnings, dependencies: gibbous_dependency, build_by_default: false)
foreach name : ['tensor_kernels', 'iteration']
  executable(name, name + '.c', 'machine.c',
    c_args: strict_warnings, dependencies: gibbous_dependency, build_by_default: false)
endforeach
executable('simulate-draws', 'report/simulate.c',
  c_args: strict_warnings, dependencies: gibbous_dependency, build_by_default: false)
foreach study : ['areas', 'survey']
  executable('simulate-' + study, 'shape' / study + '.c',
    c_args: strict_warnings, dependencies: gibbous_dependency, build_by_default: false)
endforeach
if mpi.found()
  executable('exchange', 'cluster/exchange.c', '../mpi/module.c',
    c_args: strict_warnings, dependencies: [gibbous_dependency, mpi], build_by_default: false)
endif
