title: Head acceleration in a motorcycle crash test
data: ../mcycle/mcycle.csv
method: reml   # or ml, gcv, cv, aic, aicc, cp, mcmc
response: accel
terms:
  curve: {type: spline, x: times, knots: 20}
