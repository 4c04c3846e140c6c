# The product of two arrays whose axes have labels, summed over each axis that `out` lacks.
contract <- function(A, a, B, b, out) {
  lengths <- c(dim(as.array(A)), dim(as.array(B)))
  size <- function(labels) lengths[match(labels, c(a, b))]
  summed <- setdiff(intersect(a, b), out)
  common <- intersect(intersect(a, b), out)
  left <- setdiff(a, b)
  right <- setdiff(b, a)
  stacked <- function(M, own, rows, columns) {
    M <- aperm(as.array(M), match(c(rows, columns, common), own))
    array(M, c(prod(size(rows)), prod(size(columns)), prod(size(common))))
  }
  A <- stacked(A, a, left, summed)
  B <- stacked(B, b, summed, right)
  slices <- lapply(seq_len(dim(A)[3]), function(k) {
    matrix(A[, , k], dim(A)[1], dim(A)[2]) %*% matrix(B[, , k], dim(B)[1], dim(B)[2])
  })
  labels <- c(left, right, common)
  product <- array(unlist(slices), size(labels))
  if (length(labels) > length(out)) product <- apply(product, match(out, labels), sum)
  else product <- aperm(product, match(out, labels))
  if (length(out) < 2) c(product) else product
}
