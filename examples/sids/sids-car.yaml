title: Sudden infant deaths in North Carolina, Stern-Cressie model
data: counties.csv
id: id
response: sqrt(observed / expected) + sqrt((observed + 1) / expected)
variance: 1 / expected
fixed: [nonwhite]
terms:
  space: {type: car, area: id, neighbours: neighbours.gal, variance: 1 / expected}
priors:
  b: normal(0, 100)
  sigma: variance ~ inverse_gamma(1, 0.1)
  sd_space: variance ~ inverse_gamma(1, 0.1)
map: {file: counties.shp, id: id}
