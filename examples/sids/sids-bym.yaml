title: Sudden infant deaths in North Carolina, BYM
data: counties.csv
id: id
family: poisson
response: observed
exposure: expected
fixed: [nonwhite]
terms:
  space: {type: icar, area: id, neighbours: neighbours.gal}
  noise: {type: iid, group: id}
priors:
  b: normal(0, 316.2278)
  sd_space: precision ~ gamma(1, 0.01)
  sd_noise: precision ~ gamma(1, 0.01)
ensemble: {threshold: 1}
map: {file: counties.shp, id: id}
