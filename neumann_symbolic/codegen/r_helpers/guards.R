require_that <- function(condition, ...) if (!isTRUE(condition)) stop(..., call. = FALSE)

# The values as finite doubles, since R's integers overflow.
numbers <- function(values, name, n, axes = 1) {
  values <- if (axes == 2) as.matrix(values) else c(values)
  valid <- (is.numeric(values) || is.logical(values)) && all(is.finite(values))
  require_that(valid, name, " must hold numbers, with no NA, NaN or infinity")
  require_that(NROW(values) >= 2 && all(NROW(values) == n), name, " needs a row for each unit")
  unname(values + 0)
}

# An outcome, with zero where the assignment hides it.
where_seen <- function(values, seen) {
  require_that(length(values) == length(seen), "an outcome needs an entry for each unit")
  replace(values, seen == 0, 0)
}

number <- function(value) {
  require_that(length(value) == 1 && is.finite(value), "a symbol must be one finite number")
  unname(value + 0)
}

square <- function(values, name, n) {
  A <- numbers(values, name, n, 2)
  require_that(nrow(A) == ncol(A), name, " must have a row and a column for each unit")
  A
}

is_symmetric <- function(A) max(abs(A - t(A))) <= 1e-12 * max(abs(A))

is_hollow <- function(A) max(abs(diag(A))) <= 1e-12 * max(abs(A))

is_chance <- function(values) all(values >= 0 & values <= 1)

# Whether y is orthogonal to X, and has these totals zero.
is_residual <- function(y, X, totals) sum(c(y %*% X, totals)^2) <= 1e-16 * length(y) * sum(y^2)

# The number of units: as given, from any array, or from the sizes of all the arms.
count_units <- function(n, m, ...) {
  found <- c(n, vapply(Filter(length, list(...)), NROW, 0), if (length(m) > 1) sum(unlist(m)))
  valid <- length(unique(found)) == 1 && found[1] %% 1 == 0 && found[1] >= 2
  require_that(valid, "give one number of units, of at least 2: by X, or as n")
  unname(found[1] + 0)
}

# The group of each unit as a number from 1 on, and the label of each group.
groups <- function(labels, name, n) {
  valid <- is.atomic(labels) && length(labels) >= 2 && all(length(labels) == n) && !anyNA(labels)
  require_that(valid, name, " must have a label for each unit")
  list(match(c(labels), unique(c(labels))), unique(c(labels)))
}

# The value that all the units of each group have.
shared <- function(values, codes, name) {
  of_groups <- values[match(seq_len(max(codes)), codes)]
  require_that(all(of_groups[codes] == values), name, " must be the same throughout each group")
  of_groups
}

# Each unit's arm, or how often it was drawn.
arms <- function(assignment, name, n, count) {
  values <- numbers(assignment, name, n)
  valid <- all(values %% 1 == 0 & values >= 0 & values < count)
  require_that(valid, name, " must hold whole numbers from 0 to ", count - 1)
  values
}

# The sizes of the arms from 1 on. m is that of arm 1 out of two, or those of all.
arm_sizes <- function(m, n, least) {
  sizes <- if (length(m) == 1) c(n - m, m) else m + 0
  valid <- length(sizes) == length(least) && all(sizes %% 1 == 0 & sizes >= least)
  require_that(valid && sum(sizes) == n, "m must split ", n, " into whole arms, and fill those needed")
  unname(c(sizes)[-1])
}

# The number of draws with replacement, which can pass n.
draw_count <- function(m, n, least) {
  valid <- length(m) == 1 && m %% 1 == 0 && m >= least[2]
  require_that(valid, "the number of draws must be whole, and at least ", least[2])
  unname(m + 0)
}

# What m gives for each label. A number is found by its value, or else as R spells it.
for_labels <- function(m, labels) {
  if (is.matrix(m)) m <- asplit(m, 1)
  if (is.null(names(m))) return(rep(list(m), length(labels)))
  places <- match(as.character(labels), names(m))
  exact <- if (is.numeric(labels)) match(labels, suppressWarnings(as.numeric(names(m))))
  places[!is.na(exact)] <- exact[!is.na(exact)]
  require_that(!anyDuplicated(places, NA), "two labels are spelled alike: make them text")
  as.list(m)[places]
}

# The sizes of each arm by group. m has the labels as its names, or holds for every group.
by_label <- function(read, m, labels, counts, least) {
  own <- for_labels(m, labels)
  valid <- all(lengths(own) > 0) && (is.null(names(m)) || length(m) == length(labels))
  require_that(valid, "the sizes must be given for each group, and for no other")
  sizes <- rbind(mapply(read, unname(own), counts, MoreArgs = list(least)))
  lapply(seq_len(nrow(sizes)), function(arm) sizes[arm, ])
}

# In a group where nothing was drawn, the sizes are those that m gives, or else unknown.
with_undrawn <- function(counted, m, labels) {
  own <- for_labels(m, labels)
  undrawn <- which(Reduce(`+`, counted) == 0)
  lapply(seq_along(counted), function(arm) {
    given <- function(x) if (length(x)) x[[length(x) - length(counted) + arm]] + 0 else NA_real_
    replace(counted[[arm]], undrawn, vapply(own[undrawn], given, 0))
  })
}
