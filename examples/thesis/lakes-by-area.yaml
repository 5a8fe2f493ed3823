title: Acid neutralizing capacity, area-level spline model (Delorey, chapter 4), simulated
data: lake-sample.csv
average_by: watershed
response: anc
fixed: [elev]
terms:
  surface: {type: spline, x: [lon, lat], knots: 40, linear: false}
  area: {type: iid, group: watershed}
priors:
  b: normal(0, sd_b)
  sd_b: half_cauchy(1000)
sampler: {until: {ess: 400}}  # the tail of sd_area mixes slowly
