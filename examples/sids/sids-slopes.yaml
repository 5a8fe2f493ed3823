title: Sudden infant deaths in North Carolina, with a slope that varies over the map
data: counties.csv
id: name
family: poisson
response: observed
exposure: expected
fixed: [nonwhite]
terms:
  level: {type: iid, group: name}
  slope: {type: icar, area: name, neighbours: counties.shp, by: nonwhite}
ensemble:
  threshold: 1
  weights: births
  benchmark: {total: 667, weights: expected, estimator: gcb}
map: {file: counties.shp, id: name}
