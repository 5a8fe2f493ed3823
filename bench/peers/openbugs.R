# OpenBUGS as a peer, for run.R. The program is `OpenBUGS`, on the PATH.

bugs_list <- function(values) {
  one <- function(a) {
    numbers <- toString(sprintf("%.10E", t(a)))
    if (is.matrix(a)) return(sprintf("structure(.Data = c(%s), .Dim = c(%s))", numbers, toString(dim(a))))
    if (length(a) == 1) numbers else sprintf("c(%s)", numbers)
  }
  sprintf("list(%s)", paste(names(values), "=", vapply(values, one, ""), collapse = ",\n"))
}

openbugs_inputs <- function(case) {
  like <- nimble_inputs(case)
  if (case$model != "bym") {
    return(list(data = c(like$constants[names(like$constants) != "n_adj"], like$data), inits = like$inits))
  }
  list(data = c(case[c("n", "adj", "num", "observed")],
                list(weights = rep(1, case$n_adj), log_expected = log(case$expected),
                     x_mean = mean(case$x), x_centred = case$x - mean(case$x)),
                if (!case$has_x) list(b1 = 0)),
       inits = function() {
         start <- c(like$inits(), level = 0)
         c(start[!names(start) %in% c("field", "v_raw")],
           list(field = start$field - mean(start$field), v = start$v_raw / sqrt(start$prec_v)))
       })
}

# Returns the CPU seconds of the whole process, and those that OpenBUGS reports for its updates.
run_script <- function(lines) {
  seconds <- cpu_of(said <- system2("OpenBUGS", input = c(lines, "modelQuit()"), stdout = TRUE))
  took <- as.numeric(sub(".* updates took ([0-9]+) s.*", "\\1", grep("updates took", said, value = TRUE)))
  if (length(took) != sum(startsWith(lines, "modelUpdate"))) fail(1, "%s", paste(said, collapse = "\n"))
  list(whole = seconds, updates = sum(took))
}

run_openbugs <- function(case, seconds) {
  if (!nzchar(Sys.which("OpenBUGS"))) fail(3, "OpenBUGS is not on the PATH")
  setwd(tempdir())  # OpenBUGS leaves a buffer.txt where it runs
  inputs <- openbugs_inputs(case)
  chains <- seq_len(chain_count(case))
  at <- function(name) file.path(tempdir(), name)
  writeLines(bugs_list(inputs$data), at("data.txt"))
  for (i in chains) writeLines(bugs_list(inputs$inits()), at(paste0("inits", i)))
  start <- c(sprintf("modelCheck('%s')", file.path(HERE, "openbugs", paste0(case$model, ".txt"))),
             sprintf("modelData('%s')", at("data.txt")), sprintf("modelCompile(%d)", length(chains)),
             sprintf("modelSetRN(%d)", SEED), sprintf("modelInits('%s', %d)", at(paste0("inits", chains)), chains))
  update <- function(draws, thin = 1) sprintf("modelUpdate(%d, %d)", draws, thin)

  compile <- run_script(start)$whole
  trial <- ceiling(2e4 / case$n)
  per_iteration <- (run_script(c(start, update(trial)))$whole - compile) / trial / length(chains)
  plan <- plan_run(case, seconds, per_iteration, thin = case$model != "spline")
  plan$warmup <- max(plan$warmup, 501)  # no draw is kept while its slice samplers adapt
  run <- run_script(c(start, update(plan$warmup), sprintf("samplesSet('%s')", c(case$scalars, "eta")),
                      update(plan$draws, plan$thin), sprintf("samplesCoda('*', '%s')", at(""))))
  index <- read.table(at("CODAindex.txt"), row.names = 1)[case$variables, ]
  one_chain <- function(i) {
    values <- scan(at(sprintf("CODAchain%d.txt", i)), list(NULL, 0), quiet = TRUE)[[2]]
    mapply(function(from, to) values[from:to], index[[1]], index[[2]])
  }
  list(chains = lapply(chains, one_chain), plan = plan, cpu = run$updates, compile = compile)
}
