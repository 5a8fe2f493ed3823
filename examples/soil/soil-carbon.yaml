# The size and shape of the soil study of Wagner, Kauermann and Muennich (2021), on simulated data.
title: Soil carbon from colour and place
data: samples.csv
method: reml
response: carbon
link: log # so that no fitted value is negative
terms:
  colour: {type: tensor, x: [blue, green, red], knots: 15}
  place: {type: tensor, x: [lon, lat], knots: 31}
