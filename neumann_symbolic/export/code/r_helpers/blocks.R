# The block of each unit, as a factor whose levels are in the order in which they first occur.
read_blocks <- function(labels, n) {
  require_that(length(labels) == n, "blocks must have a label for each of ", n, " units")
  require_that(!anyNA(labels), "blocks has a missing label: every unit needs one")
  distinct <- unique(labels)
  text <- if (is.double(distinct) && !is.object(distinct)) sprintf("%.17g", distinct) else distinct
  structure(match(labels, distinct), levels = as.character(text), class = "factor")
}

# A row of the sizes of the arms for each block. m has the labels as names, or holds for all.
block_sizes <- function(m, blocks, arms, filled, assignment = NULL) {
  stray <- setdiff(names(m), levels(blocks))
  require_that(!length(stray), "m has a count for the block ", stray[1], ", which has no units")
  places <- match(levels(blocks), names(m))
  absent <- if (!is.null(names(m))) levels(blocks)[is.na(places)]
  require_that(!length(absent), "m has no count for the block ", absent[1])
  units <- split(seq_along(blocks), blocks)
  t(vapply(seq_along(units), function(b) {
    own <- if (is.null(names(m))) m else m[[places[b]]]
    where <- paste(" in the block", levels(blocks)[b])
    arm_sizes(own, length(units[[b]]), arms, filled, assignment[units[[b]]], where)
  }, numeric(arms)))
}

# A row for each local factor, and a column for each block. Blocks of equal sizes share theirs.
by_block <- function(factors, sizes, labels) {
  keys <- do.call(paste, as.data.frame(sizes))
  first <- which(!duplicated(keys))
  columns <- lapply(first, function(b) {
    arguments <- c(list(factors, sum(sizes[b, ])), as.list(sizes[b, -1]))
    do.call(rounded, c(arguments, where = paste("in the block", labels[b])))
  })
  do.call(cbind, columns)[, match(keys, keys[first]), drop = FALSE]
}
