title: Timber volume by forest district
data: plots.csv
method: reml
response: volume
variance: (height / 20)^3
terms:
  # No plot is below 9 m. The shape keeps the curve sensible there.
  curve: {type: spline, x: height, range: [0, 45], knots: 35, shape: {min: 0, increasing: true}}
  district: {type: iid, group: district}
areas: {file: canopy.csv, id: district, weights: cells}
small_area: {replicates: 499}
