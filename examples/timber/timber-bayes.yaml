title: Timber volume by forest district, with its posterior
data: plots.csv
response: volume
variance: (height / 20)^3
terms:
  curve: {type: spline, x: height, range: [0, 45], knots: 12, shape: {min: 0, increasing: true}}
  district: {type: iid, group: district}
areas: {file: canopy.csv, id: district, weights: cells}
ensemble: {threshold: 300}
