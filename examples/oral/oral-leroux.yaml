title: Oral cavity cancer in Germany, Leroux
data: districts.csv
id: id
family: poisson
response: observed
exposure: expected
terms:
  space: {type: leroux, area: id, neighbours: neighbours.gal}
ensemble: {threshold: 1}
