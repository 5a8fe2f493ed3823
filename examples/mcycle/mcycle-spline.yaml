title: Head acceleration in a motorcycle crash test
data: mcycle.csv
response: accel
terms:
  # Knots sit at the k/21 quantiles of the distinct values; the linear part is b_t.
  curve: {type: spline, x: t, basis: truncated, degree: 1, knots: 20, scale: false}
priors:
  b: normal(0, 1000)
  sigma: variance ~ inverse_gamma(0.001, 0.001)
  sd_curve: variance ~ inverse_gamma(0.001, 0.001)
