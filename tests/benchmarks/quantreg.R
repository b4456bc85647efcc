# Time R's quantreg, speaking as peers.py does: quantreg.R METHOD FOLDER N TAU
suppressMessages(library(quantreg))
arguments <- commandArgs(trailingOnly = TRUE)
n <- as.integer(arguments[3])
input <- file("stdin", "r")
while (length(name <- readLines(input, 1))) {
  path <- file.path(arguments[2], name)
  table <- matrix(readBin(path, "double", file.size(path) / 8), ncol = n + 1, byrow = TRUE)
  A <- table[, 1:n]
  b <- table[, n + 1]
  cat("ready\n")
  times <- c()
  while (length(times) < 200 && sum(times) < 0.25) {
    start <- Sys.time()
    x <- suppressWarnings(rq.fit(A, b, tau = as.numeric(arguments[4]), method = arguments[1])$coefficients)
    times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
  }
  cat(sprintf("[%.9g, [%s]]\n", median(times), paste(sprintf("%.17g", x), collapse = ", ")))
  flush(stdout())
}
