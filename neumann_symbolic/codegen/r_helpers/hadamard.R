# G^k %*% M, where the power is taken entry by entry. G is never held whole. For wide X it is formed
# in blocks of rows. For tall X, G^k is an inner product of monomials in the rows of X.
hadamard <- function(X, k, M) {
  n <- nrow(X)
  p <- ncol(X)
  B <- as.matrix(M)
  product <- 0 * B
  width <- choose(p + k - 1, k)
  tall <- p > 0 && 2 * width * (20 * k + ncol(B)) < n * (p + 10 * k + ncol(B))
  blocks <- split(seq_len(n), seq_len(n) %/% max(8, 1e6 %/% if (tall) width else n))
  if (tall) {
    index <- matrix(utils::combn(p + k - 1, k), k) - (seq_len(k) - 1)
    ways <- apply(index, 2, function(each) factorial(k) / prod(factorial(tabulate(each))))
    monomials <- function(i) {
      Reduce(`*`, lapply(seq_len(k), function(r) X[i, index[r, ], drop = FALSE]))
    }
    moments <- 0
    for (i in blocks) moments <- moments + ways * crossprod(monomials(i), B[i, , drop = FALSE])
    for (i in blocks) product[i, ] <- monomials(i) %*% moments
  } else {
    for (i in blocks) {
      G <- tcrossprod(X[i, , drop = FALSE], X)
      product[i, ] <- Reduce(`*`, rep(list(G), k)) %*% B
    }
  }
  if (is.matrix(M)) product else c(product)
}
