# The design of the small-area simulation. simulate-areas replaces the sampled units.
data: ../../tests/reference/tensor/sae_samples.csv
where: sample == "strs"
method: reml
response: y
terms:
  curve: {type: spline, x: x, range: [0, 1], knots: 35, shape: {increasing: true, min: 1, grid: 73}}
  area: {type: iid, group: area}
areas: {file: ../../tests/reference/tensor/sae_population.csv, id: area}
