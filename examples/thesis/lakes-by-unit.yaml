title: Acid neutralizing capacity, unit-level spline model with a population frame, simulated
data: lake-sample.csv
response: anc
fixed: [elev]
terms:
  surface: {type: spline, x: [lon, lat], knots: 40}
  area: {type: iid, group: watershed}
areas: {file: lake-frame.csv, id: watershed}
