#!/usr/bin/env Rscript
# Least bulk ESS per CPU second of gibbous and of JAGS on the classic examples that JAGS can express.
# Usage: bench/bugs/jags.R OPENBUGS MULTIBUGS PUBLISHED.csv [NAME...]     docs/bugs-sampler.md has the method.
suppressMessages(library(rjags))
arguments <- commandArgs(TRUE)
program <- Sys.getenv("GIBBOUS_PROGRAM", "build/gibbous")
published <- read.csv(arguments[3])
# JAGS takes a quarter of an hour. While tuning, EARLIER may name a table from which to take its figures.
earlier <- if (nzchar(Sys.getenv("EARLIER"))) read.csv(Sys.getenv("EARLIER"))
WARMUP <- 1000
draws_for <- function(name) switch(name, Lsat = 2000, Schools = 1000, 5000)
VOLUMES <- list(
  c("Rats", "Pumps", "Dogs", "Seeds", "Surgical", "Surgicalrand", "Magnesium", "Salm", "Equiv", "Dyes", "Stacks",
    "Epil", "Blockers", "Oxford", "Lsat", "Bones", "Mice", "Kidney", "Leuk", "Leukfr"),
  c("Dugongs", "Otrees", "OtreesMVN", "Biopsies", "Eyes", "Hearts", "Air", "Cervix", "Jaws", "BiRats", "Schools",
    "Beetles", "Aligators", "Endo", "Stagnantc", "Asia", "t-df"))
TABLES <- c(Stacks = "Stacks:normal", `t-df` = "t-df:continuous", Blockers = "Blockers:normal")

find <- function(name, part) {
  places <- c(file.path(arguments[1], "doc/Examples", paste0(name, part, ".txt")),
              file.path(arguments[2], "Examples", paste0(name, part, ".odc.cp")))
  places[file.exists(places)][1]
}

read_text <- function(path) paste(sub("#.*", "", readLines(path, warn = FALSE), useBytes = TRUE), collapse = "\n")

read_list <- function(path) {
  by_row <- function(.Data, .Dim) aperm(array(.Data, rev(.Dim)))
  eval(parse(text = gsub("\\.\\s+Dim", ".Dim", read_text(path)))[[1]], list(structure = by_row))
}

# JAGS does not let a node have both <- and ~, so these are computed here and given as data.
survival_steps <- function(d) list(dN = with(d, outer(obs.t, t[1:T] - eps, ">=") * outer(obs.t, t[-1] - eps, "<=") * fail))
TRANSFORMED <- list(
  Dogs = function(d) list(y = 1 - d$Y),
  Magnesium = function(d) list(rtx = t(replicate(6, d$rt)), rcx = t(replicate(6, d$rc))),
  Lsat = function(d) list(r = d$response[rep(seq_len(d$R), diff(c(0, d$culm))), ]),
  Biopsies = function(d) list(nbiops = rowSums(d$biopsies)), Hearts = function(d) list(t = d$x + d$y),
  Leuk = survival_steps, Leukfr = survival_steps,
  Endo = function(d) list(Y = cbind(rep(1, d$I), 0)))

for_jags <- function(name) {
  text <- read_text(find(name, "model"))
  data <- read_list(find(name, "data"))
  inits <- lapply(c("inits", "inits1"), function(part) read_list(find(name, part)))
  extra <- if (name %in% names(TRANSFORMED)) TRANSFORMED[[name]](data)
  for (variable in names(extra)) text <- gsub(paste0("\\b", variable, "\\[[^]]*\\]\\s*<-[^\n]*"), "", text)
  text <- gsub("dflat\\(\\)\\s*T", "dnorm(0, 1.0E-10) T", gsub("ddirich", "ddirch", text))
  for (depth in 1:3) text <- gsub("for\\s*\\([^{}]*\\)\\s*\\{\\s*\\}", "", text)
  # In BUGS the colon binds loosest.
  text <- gsub("\\bin\\b([^:{]*):([^{]*)\\)\\s*\\{", "in (\\1):(\\2)) {", text)
  text <- gsub(":\\s*(\\w+\\s*-\\s*1)\\s*\\]", ":(\\1)]", text)
  if (name %in% c("Mice", "Kidney")) {
    text <- sub("C\\(t.cen[^)]*\\)", "\nbeyond[i, j] ~ dinterval(t[i, j], limit[i, j])", text)
    extra <- list(beyond = 1 * is.na(data$t), limit = ifelse(is.na(data$t), data$t.cen, 1e6))
    inits <- lapply(inits, function(given) c(given, list(t = ifelse(is.na(data$t), data$t.cen + 1, NA))))
  }
  if (name == "Kidney") {
    text <- sub("\\{", "{ beta.dis[1] <- 0\n", text)
    data$beta.dis <- NULL
  }
  if (name == "Biopsies") {
    text <- sub("\\{", "{ for (a in 1:3) { for (b in (a + 1):4) { error[a, b] <- 0 } }\nerror[1, 1] <- 1\n", text)
    data$error <- NULL
    inits <- lapply(inits, function(given) modifyList(given, list(true = rep(4, data$ns))))
  }
  # JAGS finds these initial values impossible, and makes its own.
  if (name %in% c("Oxford", "Air")) inits <- list(list(), list())
  if (name == "Hearts") inits <- lapply(inits, modifyList, list(state = rep(0, data$N)))
  for (chain in 1:2) inits[[chain]] <- c(inits[[chain]], .RNG.name = "base::Mersenne-Twister", .RNG.seed = chain)
  list(text = text, data = c(data, extra), inits = inits)
}

cpu <- function(expression) sum(system.time(expression, gcFirst = FALSE)[c(1, 2, 4, 5)])

jags_rate <- function(name, nodes, glm) {
  if (glm) load.module("glm", quiet = TRUE) else if ("glm" %in% list.modules()) unload.module("glm", quiet = TRUE)
  given <- for_jags(name)
  seconds <- cpu(capture.output(suppressWarnings({
    model <- jags.model(textConnection(given$text), given$data, given$inits, n.chains = 2, n.adapt = 0, quiet = TRUE)
    adapt(model, WARMUP / 2, end.adaptation = TRUE, progress.bar = "none")
    update(model, WARMUP - model$iter(), progress.bar = "none")
    chains <- coda.samples(model, nodes, draws_for(name), progress.bar = "none")
  })))
  min(sapply(colnames(chains[[1]]), function(node) posterior::ess_bulk(sapply(chains, `[`, , node))), na.rm = TRUE) / seconds
}

gibbous_rate <- function(name, nodes) {
  folder <- tempfile()
  flags <- c("bugs", "--model", find(name, "model"), "--data", find(name, "data"), "--inits", find(name, "inits"),
             find(name, "inits1"), "--monitor", shQuote(paste(nodes, collapse = ",")), "--chains", 2, "--warmup", WARMUP,
             "--draws", draws_for(name), "--threads", 1, "--quiet", "-o", folder)
  seconds <- cpu(stopifnot(system2(program, c(flags, "--sample-only")) == 0))
  stopifnot(system2(program, c("summary", folder, "--quiet", "-o", file.path(folder, "summarised"))) == 0)
  summary <- read.csv(file.path(folder, "summarised/summary.csv"))
  min(summary$ess_bulk[summary$variable %in% nodes], na.rm = TRUE) / seconds
}

cat("example,volume,gibbous,jags,jags_glm,ratio,ratio_glm\n")
report <- function(label, volume, rates, ratios) cat(label, ",", paste(c(volume, signif(rates, 3), signif(ratios, 3)), collapse = ","), "\n", sep = "")
geometric_mean <- function(ratios) exp(colMeans(log(ratios)))
ratios <- NULL
for (volume in 1:2) {
  for (name in VOLUMES[[volume]]) {
    if (length(arguments) > 3 && !name %in% arguments) next
    nodes <- published$node[published$example == if (name %in% names(TABLES)) TABLES[[name]] else name]
    nodes <- sub("^sigma\\.C$", "sigmaC", nodes)
    rates <- c(gibbous_rate(name, nodes), if (name %in% earlier$example)
      unlist(earlier[earlier$example == name, c("jags", "jags_glm")])
      else c(if (volume == 1) jags_rate(name, nodes, FALSE) else NA, jags_rate(name, nodes, TRUE)))
    ratios <- rbind(ratios, rates[1] / rates[2:3])
    report(name, volume, rates, rates[1] / rates[2:3])
  }
  if (!is.null(ratios)) report("geometric mean", c("1", "1 and 2")[volume], rep(NA, 3), geometric_mean(ratios))
}
