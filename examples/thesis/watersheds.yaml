title: Trends in acid neutralizing capacity, two-stage CAR (Delorey, section 3.3), simulated
data: watersheds.csv
id: huc8
response: slope
variance: 1 / visits
fixed: [elevation]
terms:
  # With within: [huc6] this is the one-stage model.
  basin: {type: nested_car, area: huc8, within: [huc6, huc4], coordinates: [east, north]}
ensemble: {threshold: 0, aggregate: huc6}
