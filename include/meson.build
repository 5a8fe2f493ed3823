public_headers = files(
  'gibbous/arrays.h',
  'gibbous/bugs.h',
  'gibbous/control.h',
  'gibbous/error.h',
  'gibbous/gibbous.h',
  'gibbous/progress.h',
  'gibbous/ranks.h',
  'gibbous/starter.h',
  'gibbous/version.h',
)
