# usage: summarise.R RUN VARIABLES. Prints the CPU seconds of posterior::summarise_draws on the first
# variables, without the reading of their draws, and its largest relative gap from summary.csv.
arguments <- commandArgs(trailingOnly = TRUE)
ours <- read.csv(file.path(arguments[1], "summary.csv"))
count <- as.integer(arguments[2])
chains <- lapply(Sys.glob(file.path(arguments[1], "draws", "*.npy")), function(path) {
  values <- readBin(path, "double", file.size(path) / 8)[-(1:16)]
  matrix(values, ncol = nrow(ours), byrow = TRUE)[, seq_len(count)]
})
draws <- aperm(simplify2array(chains), c(1, 3, 2))
dimnames(draws) <- list(NULL, NULL, ours$variable[seq_len(count)])
draws <- posterior::as_draws_array(draws)
rm(chains)
seconds <- system.time(theirs <- posterior::summarise_draws(draws))
columns <- c("mean", "sd", "rhat", "ess_bulk", "ess_tail")
cat(sum(seconds[1:2]), max(abs(ours[seq_len(count), columns] / sapply(theirs[columns], as.numeric) - 1)))
