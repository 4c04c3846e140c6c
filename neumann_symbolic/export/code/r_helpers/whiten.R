# Centre X in each block and make X'X = nI, without the columns that add nothing to the span.
whiten <- function(X, blocks = rep(1L, NROW(X))) {
  X <- as.matrix(X)
  labels <- if (is.null(colnames(X))) seq_len(ncol(X)) else colnames(X)
  X <- numbers(X, "X")
  n <- nrow(X)
  require_that(n >= 2, "X must have at least 2 rows (units)")
  require_that(length(blocks) == n, "X must have a row for each unit")
  counts <- tabulate(blocks)
  means <- function(x) if (length(counts) == 1) mean(x) else (rowsum(x, blocks) / counts)[blocks]
  basis <- matrix(0, n, min(ncol(X), n - 1))
  kept <- integer()
  for (j in seq_len(ncol(X))) {
    if (length(kept) == n - length(counts)) break
    x <- X[, j] / 2^ceiling(log2(max(abs(X[, j]), 1e-300)))
    noise <- 4e-16 * max(abs(means(x))) * sqrt(n)  # An offset has cost the data digits.
    x <- x - means(x)
    size <- sqrt(sum(x^2))
    for (pass in 1:2) x <- x - means(x) - drop(basis %*% crossprod(basis, x))
    left <- sqrt(sum(x^2))
    if (left <= 1e-12 * size + 10 * noise) next
    if (left < 4e-9 * size) warning("columns are nearly collinear, which costs digits")
    kept <- c(kept, j)
    basis[, length(kept)] <- x / left
  }
  dropped <- paste(labels[setdiff(seq_along(labels), kept)], collapse = ", ")
  if (nzchar(dropped)) warning("dropped constant or collinear columns: ", dropped)
  basis[, seq_along(kept), drop = FALSE] * sqrt(n)
}
