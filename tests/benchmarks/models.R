# Time R's rqss: models.R CSV TAU LAM CONSTRAINT. Prints the seconds and the objective of its fit.
suppressMessages(library(quantreg))
arguments <- commandArgs(trailingOnly = TRUE)
table <- read.csv(arguments[1], stringsAsFactors = TRUE)
tau <- as.numeric(arguments[2])
lam <- as.numeric(arguments[3])
shape <- arguments[4]
# Its penalty's rows are fitted at the median, which halves them.
formula <- y ~ qss(x, lambda = 2 * lam, constraint = shape)
if ("g" %in% names(table)) formula <- y ~ qss(x, lambda = 2 * lam, constraint = shape) + g
times <- c()
while (length(times) < 20 && sum(times) < 2) {
  start <- Sys.time()
  fit <- rqss(formula, tau = tau, data = table)
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}
u <- table$y - fitted(fit)
curve <- fit$qss[[1]]$xyz
bends <- diff(diff(curve[, 2]) / diff(curve[, 1]))
cat(median(times), format(sum(u * (tau - (u < 0))) + lam * sum(abs(bends)), digits = 12), "\n")
