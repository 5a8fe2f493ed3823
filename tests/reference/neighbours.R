# Writes the neighbours that spdep finds in the North Carolina shapefile. Run it from this folder.
sf::sf_use_s2(FALSE)
counties <- sf::st_read("../../examples/sids/counties.shp", quiet = TRUE)
spdep::write.nb.gal(spdep::poly2nb(counties, queen = TRUE), "sids-queen.gal")
spdep::write.nb.gal(spdep::poly2nb(counties, queen = FALSE), "sids-rook.gal")
