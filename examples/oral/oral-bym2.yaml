title: Oral cavity cancer in Germany, BYM2
data: districts.csv
id: id
family: poisson
response: observed
exposure: expected
terms:
  space: {type: bym2, area: id, neighbours: neighbours.gal}
ensemble: {threshold: 1}
