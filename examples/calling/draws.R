# Runs gibbous, and loads its draws for the packages posterior, bayesplot and loo.
#
#     Rscript draws.R MODEL.yaml FOLDER

run_gibbous <- function(model, folder, ...) {
  status <- system2("gibbous", shQuote(c("run", "--quiet", "-o", folder, ..., "--", model)))
  if (status != 0) stop("gibbous failed with status ", status)
  read_draws(folder)
}

# A .npy file is 8 bytes, the length of a header, the header, and then one draw after another.
read_chain <- function(path, draws, variables) {
  file <- file(path, "rb")
  on.exit(close(file))
  readBin(file, "raw", 8)
  readBin(file, "raw", readBin(file, "integer", size = 2, signed = FALSE, endian = "little"))
  matrix(readBin(file, "double", draws * variables, endian = "little"), draws, byrow = TRUE)
}

read_draws <- function(folder) {
  manifest <- jsonlite::read_json(file.path(folder, "manifest.json"), simplifyVector = TRUE)
  paths <- file.path(folder, "draws", sprintf("chain-%d.npy", seq_len(manifest$sampler$chains)))
  shape <- c(manifest$sampler$draws, length(manifest$variables), length(paths))
  draws <- aperm(array(unlist(lapply(paths, read_chain, shape[1], shape[2])), shape), c(1, 3, 2))
  dimnames(draws) <- list(NULL, NULL, manifest$variables)
  posterior::as_draws_array(draws)
}

if (sys.nframe() == 0) {
  draws <- do.call(run_gibbous, as.list(commandArgs(trailingOnly = TRUE)))
  variable <- head(posterior::variables(draws), 4)
  chains <- lapply(variable, function(name) posterior::extract_variable_matrix(draws, name))
  write.csv(data.frame(variable, mean = sapply(chains, mean), sd = sapply(chains, sd),
                       rhat = sapply(chains, posterior::rhat)), row.names = FALSE)
}
